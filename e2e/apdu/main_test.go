//go:build e2e && linux

// Package apdu tests cardbridge/apdu: its codecs in Node, and the rest in browsers against the real host.
package apdu

import (
	"testing"

	"cardbridge/e2e/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }
