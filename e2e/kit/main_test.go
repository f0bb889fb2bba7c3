//go:build e2e && linux

// Package kit runs the Node tests of the test kit, cardbridge/testing.
package kit

import (
	"testing"

	"cardbridge/e2e/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }
