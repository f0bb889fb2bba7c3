//go:build e2e && linux

package e2e

import (
	"bytes"
	"context"
	"os"
	"os/exec"
	"regexp"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// patience only turns a hang into a failure; no test waits it out.
const patience = 2 * time.Minute

// pollInterval is for the few conditions that raise no event.
const pollInterval = 10 * time.Millisecond

// process is a program that a test started. It is killed when the test ends.
type process struct {
	t      testing.TB
	cmd    *exec.Cmd
	exited chan struct{}

	mu     sync.Mutex
	output []byte
	read   int           // how much of the output await has gone past
	grown  chan struct{} // closed and replaced at each write
}

func command(environment []string, name string, arguments ...string) *exec.Cmd {
	cmd := exec.Command(name, arguments...)
	cmd.Env = append(os.Environ(), environment...)
	return cmd
}

func start(t testing.TB, cmd *exec.Cmd) *process {
	p := &process{t: t, cmd: cmd, exited: make(chan struct{}), grown: make(chan struct{})}
	if cmd.Stderr, cmd.WaitDelay = p, time.Second; cmd.Stdout == nil {
		cmd.Stdout = p
	}
	require.NoError(t, cmd.Start(), "make test installs what is missing")
	go func() {
		_ = cmd.Wait()
		close(p.exited)
	}()
	t.Cleanup(func() {
		if p.signal(syscall.SIGKILL); t.Failed() {
			text := p.text()
			t.Logf("%.300s printed:\n%s", cmd, text[max(0, len(text)-4000):])
		}
	})
	return p
}

func (p *process) Write(data []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.output = append(p.output, data...)
	close(p.grown)
	p.grown = make(chan struct{})
	return len(data), nil
}

func (p *process) text() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return string(p.output)
}

// await waits for output that matches after the last match, and returns its last group.
func (p *process) await(pattern string) string {
	p.t.Helper()
	expression, deadline := regexp.MustCompile(pattern), time.After(patience)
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
		require.False(p.t, exited, "%.300s exited without printing %s", p.cmd, pattern)
		select {
		case <-grown:
		case <-p.exited:
			exited = true
		case <-deadline:
			require.FailNow(p.t, "no such output", "%s did not print %s", p.cmd, pattern)
		}
	}
}

// signal returns once the process has exited.
func (p *process) signal(signal os.Signal) {
	_ = p.cmd.Process.Signal(signal)
	<-p.exited
}

// run runs a program to its end.
func run(t testing.TB, cmd *exec.Cmd) (stdout, stderr string, status int) {
	var out, errs bytes.Buffer
	cmd.Stdout, cmd.Stderr = &out, &errs
	require.NoError(t, cmd.Start(), "make test installs what is missing")
	defer time.AfterFunc(patience, func() { _ = cmd.Process.Kill() }).Stop()
	_ = cmd.Wait()
	return out.String(), errs.String(), cmd.ProcessState.ExitCode()
}

// succeed runs a program that must not fail.
func succeed(t testing.TB, cmd *exec.Cmd) string {
	t.Helper()
	stdout, stderr, status := run(t, cmd)
	require.Zero(t, status, "%s\n%s%s", cmd, stdout, stderr)
	return stdout
}

// bounded lasts through the test's cleanups.
func bounded(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	t.Cleanup(cancel)
	return ctx
}

func receive[T any](t testing.TB, from <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-from:
	case <-time.After(patience):
		require.FailNow(t, "nothing arrived")
	}
	return value
}

// prints reports whether the output matches within a second, for an event that a peer may miss.
func (p *process) prints(pattern string) bool {
	for deadline := time.Now().Add(time.Second); time.Now().Before(deadline); time.Sleep(pollInterval) {
		if regexp.MustCompile(pattern).MatchString(p.text()) {
			return true
		}
	}
	return false
}
