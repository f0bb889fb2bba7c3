package main

import (
	"os"
	"os/exec"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTheProgramLinksNoStandIn(t *testing.T) {
	for _, system := range []string{"linux", "windows", "darwin"} {
		list := exec.Command("go", "list", "-deps", ".")
		list.Env = append(os.Environ(), "GOOS="+system, "CGO_ENABLED=0")
		packages, err := list.Output()
		require.NoError(t, err)
		require.Contains(t, string(packages), "cardbridge/host\n")
		assert.NotContains(t, string(packages), "cardbridge/internal/testing/", system)
	}
}
