//go:build e2e && linux

package e2e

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
)

// heapSlack is for tables that keep the size of their busiest moment, and for the runtime's own.
const heapSlack = 512 << 10

// buildWithCensus builds the program with testdata/faults/census.go, and with the race detector if the tests have it.
func buildWithCensus(t *testing.T) (program string) {
	folder := t.TempDir()
	program, overlay := filepath.Join(folder, "cardbridge"), filepath.Join(folder, "overlay.json")
	require.NoError(t, os.WriteFile(overlay, []byte(`{"Replace": {"../cmd/cardbridge/census.go": "testdata/faults/census.go"}}`), 0o600))
	// Either way the packages are in Go's cache already.
	environment, how := []string{"CGO_ENABLED=0"}, "-trimpath"
	if info, _ := debug.ReadBuildInfo(); slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		environment, how = nil, "-race"
	}
	output, err := command(environment, "go", "build", how, "-buildvcs=false", "-ldflags=-s", "-overlay", overlay, "-o", program, "../cmd/cardbridge").CombinedOutput()
	require.NoError(t, err, "%s", output)
	return program
}

// census is what the daemon holds.
type census struct {
	Goroutines, Descriptors, Heap int
	Stacks                        string
}

func (c census) String() string {
	return fmt.Sprintf("%d goroutines, %d descriptors, %d kB of heap", c.Goroutines, c.Descriptors, c.Heap>>10)
}

func takeCensus(daemon *process) (c census) {
	require.NoError(daemon.t, daemon.cmd.Process.Signal(syscall.SIGUSR1))
	require.NoError(daemon.t, json.Unmarshal([]byte(daemon.await(`census (.*)\n`)), &c))
	return c
}

// restingCensus may come too early on a busy machine, which only makes the comparison with it milder.
func restingCensus(daemon *process) census {
	for before := takeCensus(daemon); ; {
		time.Sleep(10 * pollInterval)
		now := takeCensus(daemon)
		if now.Goroutines >= before.Goroutines && now.Descriptors >= before.Descriptors {
			return now
		}
		before = now
	}
}

func awaitCensus(daemon *process, start census) {
	for deadline := time.Now().Add(patience); ; time.Sleep(10 * pollInterval) {
		now := takeCensus(daemon)
		if now.Goroutines <= start.Goroutines && now.Descriptors <= start.Descriptors && now.Heap <= start.Heap+heapSlack {
			daemon.t.Logf("from %v to %v", start, now)
			return
		}
		require.True(daemon.t, time.Now().Before(deadline), "the daemon went from %v to %v\n%s", start, now, now.Stacks)
	}
}
