//go:build e2e && linux

// Package identity tests signing in and signing from a page, and the prompt for a certificate
// and its PIN.
package identity

import (
	"testing"

	"cardbridge/e2e/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }
