//go:build e2e && linux

// Package platforms tests the Windows binary under Wine, and the macOS calling code on Linux.
// A stand-in library takes the place of each system's PC/SC.
package platforms

import (
	"testing"

	"cardbridge/e2e/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }
