//go:build e2e && linux

// Package usb boots Linux under QEMU, and runs the tests of package guest on its USB readers.
package usb

import (
	"testing"

	"cardbridge/e2e/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }
