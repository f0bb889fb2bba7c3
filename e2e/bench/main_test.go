//go:build e2e && linux

// Package bench measures cardbridge beside pcscd and beside bare transports. `make bench` runs it.
package bench

import (
	"testing"

	"cardbridge/e2e/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }
