//go:build e2e && linux

// Package verify runs one set of cases on the verifiers for Node and for Go. OpenSSL makes all that they check.
package verify

import (
	"testing"

	"cardbridge/e2e/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }
