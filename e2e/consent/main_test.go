//go:build e2e && linux

// Package consent tests the prompts, grants and the popup, also in private windows, on a
// full disk and under a flood of requests.
package consent

import (
	"testing"

	"cardbridge/e2e/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }
