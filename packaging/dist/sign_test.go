//go:build unix

package main

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTheBuildersScriptSignsForWindowsAndMacOSOrStopsTheBuild(t *testing.T) {
	script, program := filepath.Join(t.TempDir(), "my signer"), filepath.Join(t.TempDir(), "a program")
	require.NoError(t, os.WriteFile(script, []byte("#!/bin/sh\necho \"$1\" >>\"$2\"\n"), 0o700))
	t.Setenv("SIGN_PROGRAM", script)
	for _, system := range []string{"linux", "windows", "darwin"} {
		require.NoError(t, signProgram(target{system, "amd64"}, program))
	}
	signed, _ := os.ReadFile(program)
	assert.Equal(t, "windows\ndarwin\n", string(signed))

	t.Setenv("SIGN_PROGRAM", "false")
	assert.ErrorContains(t, signProgram(target{"windows", "arm64"}, program), "SIGN_PROGRAM")
}
