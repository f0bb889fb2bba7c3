//go:build e2e && linux

package platforms

import (
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/e2e/standin"
)

// TestSystemBehaviourOnTheMacOSFramework runs the code that calls PCSC.framework. It is compiled for
// Linux, and loads a library that has the framework's sizes and packing.
func TestSystemBehaviourOnTheMacOSFramework(t *testing.T) {
	framework := filepath.Join(t.TempDir(), "PCSC.so")
	require.NoError(t, rig.RunBuildStep(rig.Command(nil, "gcc", "-shared", "-fPIC", "-Wall", "-Werror", "-o", framework, standInSource)))
	program := buildGuestTests(t, []string{"CGO_ENABLED=0"}, "system")
	startStandIn(t, standin.MacOS).runGuestTests(t, rig.Command([]string{"STANDIN_FRAMEWORK=" + framework}, program))
}
