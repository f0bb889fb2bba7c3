//go:build e2e && linux

package platforms

import (
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/e2e/standin"
)

// The code that calls PCSC.framework runs here, compiled for Linux, on a library
// with the framework's sizes and packing (F29).
func TestSystemBehaviourOnTheMacOSFramework(t *testing.T) {
	framework := filepath.Join(t.TempDir(), "PCSC.so")
	require.NoError(t, rig.RunBuildStep(rig.Command(nil, "gcc", "-shared", "-fPIC", "-Wall", "-Werror", "-o", framework, standInSource)))
	program := buildGuestTests(t, []string{"CGO_ENABLED=0"}, "system")
	startStandIn(t, standin.MacOS).runGuestTests(t, rig.Command([]string{"STANDIN_FRAMEWORK=" + framework}, program))
}
