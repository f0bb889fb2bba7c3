//go:build e2e && linux

// Package machines runs what is meant for other people's machines, so that it cannot rot: the hardware
// tests, with virtual cards, and the page that CI opens on Windows and macOS.
package machines

import (
	"testing"

	"cardbridge/e2e/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }
