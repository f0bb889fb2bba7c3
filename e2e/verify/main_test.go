//go:build e2e && linux

// Package verify runs the Node tests of cardbridge/verify, on certificates and tokens that OpenSSL makes.
package verify

import (
	"testing"

	"cardbridge/e2e/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }
