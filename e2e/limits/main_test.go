//go:build e2e && linux

// Package limits tests that a client that takes too much is stopped, and that the others are
// still served.
package limits

import (
	"testing"

	"cardbridge/e2e/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }
