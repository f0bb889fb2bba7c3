//go:build e2e && linux

// Package setup tests the page that the extension opens when it is installed.
package setup

import (
	"testing"

	"cardbridge/e2e/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }
