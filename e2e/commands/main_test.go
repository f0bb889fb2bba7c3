//go:build e2e && linux

// Package commands tests the command line against pcscd, vicc, scriptor and pyscard.
package commands

import (
	"testing"

	"cardbridge/e2e/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }
