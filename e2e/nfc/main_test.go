//go:build e2e && linux

// Package nfc tests Web NFC in pages.
package nfc

import (
	"testing"

	"cardbridge/e2e/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }
