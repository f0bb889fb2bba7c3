//go:build e2e && linux

// Package documents signs PDFs, CMS and XML with the libraries that sites use, and has other
// programs verify them.
package documents

import (
	"testing"

	"cardbridge/e2e/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }
