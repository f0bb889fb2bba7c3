//go:build e2e && linux

// Package faults kills processes and pulls cards while pages and native programs work. It checks
// that transactions stay whole, that work resumes and that the daemon leaks nothing.
package faults

import (
	"testing"

	"cardbridge/e2e/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }
