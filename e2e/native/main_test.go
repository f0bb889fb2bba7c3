//go:build e2e && linux

// Package native tests native PC/SC programs on our socket, compares that socket with pcscd's,
// and tests pcsc/system on pcscd.
package native

import (
	"testing"

	"cardbridge/e2e/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }
