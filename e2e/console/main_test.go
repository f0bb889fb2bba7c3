//go:build e2e && linux

// Package console tests `cardbridge console` in a browser.
package console

import (
	"testing"

	"cardbridge/e2e/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }
