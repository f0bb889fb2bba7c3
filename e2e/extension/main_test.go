//go:build e2e && linux

// Package extension tests the extension and its relay in Chromium and Firefox, and isolated web apps.
package extension

import (
	"testing"

	"cardbridge/e2e/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }
