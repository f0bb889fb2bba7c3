//go:build e2e && linux

// Package released runs the released polyfill and extension against the current program.
// scripts/freeze-release writes the copies in testdata.
package released

import (
	"testing"

	"cardbridge/e2e/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }
