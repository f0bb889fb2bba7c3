//go:build e2e && linux

package rig

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// Patience is the time after which a wait counts as a hang. A test that passes never waits that long.
const Patience = 2 * time.Minute

// PollInterval is for the few conditions that raise no event.
const PollInterval = 10 * time.Millisecond

// Process is a program that a test started. It is killed when the test ends.
type Process struct {
	T      testing.TB
	Cmd    *exec.Cmd
	Exited chan struct{}

	mu     sync.Mutex
	output []byte
	read   int           // how much of the output Await has consumed
	grown  chan struct{} // closed and replaced at each write
}

// Command is like exec.Command, with more variables in the environment.
func Command(environment []string, name string, arguments ...string) *exec.Cmd {
	cmd := exec.Command(name, arguments...)
	cmd.Env = append(os.Environ(), environment...)
	return cmd
}

// Start starts a program and collects its output, which is logged if the test fails.
func Start(t testing.TB, cmd *exec.Cmd) *Process {
	p := &Process{T: t, Cmd: cmd, Exited: make(chan struct{}), grown: make(chan struct{})}
	if cmd.Stderr, cmd.WaitDelay = p, time.Second; cmd.Stdout == nil {
		cmd.Stdout = p
	}
	require.NoError(t, cmd.Start(), "make test installs what is missing")
	go func() {
		_ = cmd.Wait()
		close(p.Exited)
	}()
	t.Cleanup(func() {
		if p.Signal(syscall.SIGKILL); t.Failed() {
			text := p.Text()
			t.Logf("%.300s printed:\n%s", cmd, text[max(0, len(text)-4000):])
		}
	})
	return p
}

func (p *Process) Write(data []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.output = append(p.output, data...)
	close(p.grown)
	p.grown = make(chan struct{})
	return len(data), nil
}

// Text returns all that the process has printed so far.
func (p *Process) Text() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return string(p.output)
}

// Await waits for output that matches pattern, and returns the pattern's last group. It searches only the
// output that follows the previous match.
func (p *Process) Await(pattern string) string {
	p.T.Helper()
	expression, deadline := regexp.MustCompile(pattern), time.After(Patience)
	for exited := false; ; {
		p.mu.Lock()
		unread, grown := p.output[p.read:], p.grown
		match := expression.FindSubmatchIndex(unread)
		if match != nil {
			p.read += match[1]
		}
		p.mu.Unlock()
		if match != nil {
			return string(unread[match[len(match)-2]:match[len(match)-1]])
		}
		require.False(p.T, exited, "%.300s exited without printing %s", p.Cmd, pattern)
		select {
		case <-grown:
		case <-p.Exited:
			exited = true
		case <-deadline:
			require.FailNow(p.T, "no such output", "%s did not print %s", p.Cmd, pattern)
		}
	}
}

// hasUnread reports whether there is output after the last match of Await.
func (p *Process) hasUnread() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.read < len(p.output)
}

// Signal sends a signal, and waits until the process has exited.
func (p *Process) Signal(signal os.Signal) {
	_ = p.Cmd.Process.Signal(signal)
	<-p.Exited
}

// Run runs a program to its end.
func Run(t testing.TB, cmd *exec.Cmd) (stdout, stderr string, status int) {
	var out, errs bytes.Buffer
	cmd.Stdout, cmd.Stderr = &out, &errs
	require.NoError(t, cmd.Start(), "make test installs what is missing")
	defer time.AfterFunc(Patience, func() { _ = cmd.Process.Kill() }).Stop()
	_ = cmd.Wait()
	return out.String(), errs.String(), cmd.ProcessState.ExitCode()
}

// Succeed runs a program that must not fail.
func Succeed(t testing.TB, cmd *exec.Cmd) string {
	t.Helper()
	stdout, stderr, status := Run(t, cmd)
	require.Zero(t, status, "%s\n%s%s", cmd, stdout, stderr)
	return stdout
}

// Bounded returns a context that ends after Patience. Unlike t.Context, it is still valid during the
// test's cleanups.
func Bounded(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(context.Background(), Patience)
	t.Cleanup(cancel)
	return ctx
}

// browserLife bounds a browser. It serves a whole test, which on a busy machine takes longer than Patience.
func browserLife(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(context.Background(), 4*Patience)
	t.Cleanup(cancel)
	return ctx
}

// Receive waits for a value from a channel, and fails the test if none comes.
func Receive[T any](t testing.TB, from <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-from:
	case <-time.After(Patience):
		require.FailNow(t, "nothing arrived")
	}
	return value
}

// StatusSum returns the sum of one field over the /proc status files that match pattern.
func StatusSum(t testing.TB, pattern, field string) (sum int) {
	paths, _ := filepath.Glob(pattern)
	require.NotEmpty(t, paths)
	for _, path := range paths {
		text, _ := os.ReadFile(path)
		for _, match := range regexp.MustCompile(field+`:\s*(\d+)`).FindAllSubmatch(text, -1) {
			value, _ := strconv.Atoi(string(match[1]))
			sum += value
		}
	}
	return sum
}

// Megabytes returns a memory field of the process's status in /proc, such as VmRSS.
func (p *Process) Megabytes(field string) float64 {
	return float64(StatusSum(p.T, fmt.Sprintf("/proc/%d/status", p.Cmd.Process.Pid), field)) * 1024 / 1e6
}

// ReadText returns the contents of a file that must exist.
func ReadText(t testing.TB, path string) string {
	data, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(data)
}

// RunBuildStep runs a compiler or a similar tool. It has no deadline, because a cold cache can take
// minutes.
func RunBuildStep(cmd *exec.Cmd) error {
	if output, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w\n%s", cmd, err, output)
	}
	return nil
}
