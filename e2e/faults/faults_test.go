//go:build e2e && linux

package faults

import (
	"flag"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"os/exec"
	"regexp"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
)

var (
	faultSteps = flag.Int("faults.steps", 6, "how many pairs of faults TestFaults causes on each set-up")
	faultSeed  = flag.Uint64("faults.seed", 1, "chooses the faults of TestFaults, and its callers' work")
)

const (
	killTheDaemon = "kill the daemon"
	// grantee is the site whose grants pile up during the faults.
	grantee = "https://grantee.test"
)

// scenario is one run of the fault test. The seed fixes its choices, but not their timing.
type scenario struct {
	t       *testing.T
	random  *rand.Rand
	account *rig.Account
	program string
	callers

	faults  map[string]func()
	history []string
	granted []string

	// The setUp provides these.
	daemon            *rig.Process
	checker           *checker
	readers           []string
	clientEnvironment []string
	restoreReaders    func()
	narrowWork        []string // what the workers of narrow.js must finish, if they run
}

func TestFaults(t *testing.T) {
	program := buildWithUsageReport(t)
	for name, prepare := range map[string]setUp{"sim": onSimulatedReaders, "vpcd": onOurVPCD, "pcscd": onPCSCD} {
		t.Run(name, func(t *testing.T) {
			s := &scenario{t: t, random: rand.New(rand.NewPCG(*faultSeed, 0)), account: rig.NewAccount(t), program: program}
			s.site = rig.NewSite(t)
			defer s.report()
			s.faults = map[string]func(){"close a tab": s.CloseTab, "kill a relay": s.killRelay, "kill a native client": s.killNative}
			prepare(s)
			s.restoreReaders()
			s.startBrowsers()

			s.injectFaults(*faultSteps / 2)
			start := idleUsage(s.daemon)
			delete(s.faults, killTheDaemon) // a restart would hide a leak
			s.injectFaults(*faultSteps - *faultSteps/2)
			awaitUsage(s.daemon, start)
		})
	}
}

func (s *scenario) report() {
	s.t.Logf("%d faults, %v", len(s.history), s.checker)
	if s.t.Failed() {
		s.t.Logf("-faults.seed=%d -faults.steps=%d failed after %q", *faultSeed, *faultSteps, s.history[max(0, len(s.history)-6):])
	}
}

// injectFaults starts the callers, causes two faults in each step, and stops the callers. It goes through
// all kinds of fault in random order before it repeats one, so that even a short run has each kind.
func (s *scenario) injectFaults(steps int) {
	s.restore()
	var pending []string
	for range steps {
		checkGrants := s.startGranting()
		for range 2 {
			if len(pending) == 0 {
				pending = slices.Sorted(maps.Keys(s.faults))
				s.random.Shuffle(len(pending), func(i, j int) { pending[i], pending[j] = pending[j], pending[i] })
			}
			s.history = append(s.history, pending[0])
			s.faults[pending[0]]()
			pending = pending[1:]
			time.Sleep(time.Duration(s.random.IntN(60)) * time.Millisecond)
		}
		s.restore()
		checkGrants()
		if len(s.history)%20 == 0 {
			s.t.Logf("%s: %d faults, %v", time.Now().Format(time.TimeOnly), len(s.history), s.checker)
		}
	}
	s.stopCallers()
	if len(s.granted) > 0 { // their memory would look like a leak
		s.account.Cardbridge("permissions", "revoke", grantee)
		s.granted = nil
	}
}

// restore undoes the faults, and waits until each worker and each card has completed a new transaction.
// Without that wait, the next fault could end a call that hangs and so hide it, or could happen while
// nothing is going on.
func (s *scenario) restore() {
	s.restoreReaders()
	s.restoreCallers()
	s.checker.resetProgress()
	names := append(s.workers(), s.narrowWork...)
	for reader := range s.readers {
		names = append(names, fmt.Sprint("reader ", reader))
	}
	for deadline := time.Now().Add(rig.Patience); ; time.Sleep(rig.PollInterval) {
		violations, idle := s.checker.status(names)
		require.Empty(s.t, violations)
		s.checkDaemon()
		for _, native := range s.natives {
			require.Empty(s.t, native.Text())
		}
		if len(idle) > 0 && time.Now().Before(deadline) {
			continue
		}
		var busy []string
		for _, page := range s.pages {
			busy = append(busy, page.check()...)
		}
		if len(idle) > 0 {
			require.FailNow(s.t, "work has stopped", "idle: %q\ncalls: %q\n%s", idle, busy, measureUsage(s.daemon).Stacks)
		}
		return
	}
}

// startGranting has three commands store grants during the faults, and kills one of them.
func (s *scenario) startGranting() (check func()) {
	grant := func(reader string) *rig.Process {
		cmd := rig.Command(s.account.Environment, rig.Binary, "permissions", "grant", grantee, "--reader", reader)
		cmd.Stdout = io.Discard
		return rig.Start(s.t, cmd)
	}
	killed := grant("killed")
	time.AfterFunc(time.Duration(s.random.IntN(30))*time.Millisecond, func() { killed.Signal(syscall.SIGKILL) })
	commands := []*rig.Process{killed}
	for i := range 2 {
		reader := fmt.Sprintf("reader %d.%d.", len(s.history), i)
		commands, s.granted = append(commands, grant(reader)), append(s.granted, reader)
	}
	return func() {
		for _, granting := range commands {
			rig.Receive(s.t, granting.Exited)
		}
		stored := s.account.Cardbridge("permissions", "list")
		for _, reader := range s.granted {
			require.Contains(s.t, stored, reader, "a grant was lost")
		}
	}
}

func (s *scenario) daemonCommand(flags ...string) *exec.Cmd {
	return rig.Command(append([]string{"GORACE=halt_on_error=1"}, s.account.Environment...), s.program, append([]string{"serve"}, flags...)...)
}

// ensureDaemon starts the daemon if it was killed. The new one takes over from any that a relay has
// started meanwhile.
func (s *scenario) ensureDaemon(flags ...string) {
	if s.daemon == nil {
		s.daemon = rig.Start(s.t, s.daemonCommand(flags...))
		s.daemon.Await("Listening on")
	}
}

func (s *scenario) killDaemon() {
	if s.daemon != nil {
		s.checkDaemon()
		s.daemon.Signal(syscall.SIGKILL)
		s.daemon = nil
	}
}

func (s *scenario) checkDaemon() {
	select {
	case <-s.daemon.Exited:
		// The start of a crash report has its cause.
		require.FailNow(s.t, "the daemon died", "%.6000s", regexp.MustCompile(`(?m)^usage .*\n`).ReplaceAllString(s.daemon.Text(), ""))
	default:
	}
}
