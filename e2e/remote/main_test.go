//go:build e2e && linux

// Package remote tests `cardbridge remote`, its page and cardbridge/remote.
package remote

import (
	"testing"

	"cardbridge/e2e/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }
