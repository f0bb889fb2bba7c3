//go:build e2e && linux

// Package pages tests the polyfill and the npm package in pages and workers.
package pages

import (
	"testing"

	"cardbridge/e2e/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }
