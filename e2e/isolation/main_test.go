//go:build e2e && linux

// Package isolation tests that a site gets nothing that belongs to another site, program
// or user, and cannot reach a FIDO applet.
package isolation

import (
	"testing"

	"cardbridge/e2e/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }
