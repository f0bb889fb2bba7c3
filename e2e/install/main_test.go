//go:build e2e && linux

// Package install compares what install and doctor say with what a real Chromium does.
package install

import (
	"testing"

	"cardbridge/e2e/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }
