//go:build e2e && linux

package faults

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
)

// heapSlack is how much the heap may grow without a leak. Maps keep their largest size, and the runtime
// has tables of its own.
const heapSlack = 512 << 10

// buildWithUsageReport builds the program with testdata/usage.go, and with the race detector if the tests have it.
func buildWithUsageReport(t *testing.T) (program string) {
	folder := t.TempDir()
	program, overlay := filepath.Join(folder, "cardbridge"), filepath.Join(folder, "overlay.json")
	require.NoError(t, os.WriteFile(overlay, []byte(`{"Replace": {"cmd/cardbridge/resource_usage.go": "e2e/faults/testdata/usage.go"}}`), 0o600))
	// These flags match an earlier build, so the packages are in Go's cache already.
	environment, how := []string{"CGO_ENABLED=0"}, "-trimpath"
	if info, _ := debug.ReadBuildInfo(); slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		environment, how = nil, "-race"
	}
	output, err := rig.Command(environment, "go", "build", how, "-buildvcs=false", "-ldflags=-s", "-overlay", overlay, "-o", program, "./cmd/cardbridge").CombinedOutput()
	require.NoError(t, err, "%s", output)
	return program
}

// usage is the resources that the daemon holds.
type usage struct {
	Goroutines, Descriptors, Heap int
	Stacks                        string
}

func (c usage) String() string {
	return fmt.Sprintf("%d goroutines, %d descriptors, %d kB of heap", c.Goroutines, c.Descriptors, c.Heap>>10)
}

func measureUsage(daemon *rig.Process) (c usage) {
	require.NoError(daemon.T, daemon.Cmd.Process.Signal(syscall.SIGUSR1))
	require.NoError(daemon.T, json.Unmarshal([]byte(daemon.Await(`usage (.*)\n`)), &c))
	return c
}

// idleUsage waits until the daemon's usage stops falling. On a busy machine it may return too early. That
// makes the later leak check less strict, but cannot make it fail.
func idleUsage(daemon *rig.Process) usage {
	for before := measureUsage(daemon); ; {
		time.Sleep(10 * rig.PollInterval)
		now := measureUsage(daemon)
		if now.Goroutines >= before.Goroutines && now.Descriptors >= before.Descriptors {
			return now
		}
		before = now
	}
}

func awaitUsage(daemon *rig.Process, start usage) {
	for deadline := time.Now().Add(rig.Patience); ; time.Sleep(10 * rig.PollInterval) {
		now := measureUsage(daemon)
		if now.Goroutines <= start.Goroutines && now.Descriptors <= start.Descriptors && now.Heap <= start.Heap+heapSlack {
			daemon.T.Logf("from %v to %v", start, now)
			return
		}
		require.True(daemon.T, time.Now().Before(deadline), "the daemon went from %v to %v\n%s", start, now, now.Stacks)
	}
}
