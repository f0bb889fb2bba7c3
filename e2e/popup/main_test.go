//go:build e2e && linux

// Package popup tests how the extension shows who uses a card: its popup, its icon, and the
// window that names a page that keeps others waiting.
package popup

import (
	"testing"

	"cardbridge/e2e/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }
