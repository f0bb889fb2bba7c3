//go:build e2e && linux

// Package ndef tests NDEF messages against another codec, and the nfc commands against pcscd.
package ndef

import (
	"testing"

	"cardbridge/e2e/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }
