//go:build e2e && linux

// Package examples runs the demo and the pages in the examples folder.
package examples

import (
	"testing"

	"cardbridge/e2e/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }
