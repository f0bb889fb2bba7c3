//go:build e2e && linux

package e2e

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
)

var (
	faultSteps = flag.Int("faults.steps", 6, "how many pairs of faults TestFaults deals on each set-up")
	faultSeed  = flag.Uint64("faults.seed", 1, "chooses the faults of TestFaults, and its callers' work")
)

const (
	killTheDaemon = "kill the daemon"
	// grantee is the site whose grants pile up during the faults.
	grantee = "https://grantee.test"
)

// storm is one run of the fault test. The seed fixes its choices, but not their timing.
type storm struct {
	t       *testing.T
	dice    *rand.Rand
	account *account
	program string
	callers

	faults  map[string]func()
	history []string
	granted []string

	// The setUp provides these.
	daemon            *process
	ledger            *ledger
	readers           []string
	clientEnvironment []string
	mendReaders       func()
}

func TestFaults(t *testing.T) {
	program := buildWithCensus(t)
	for name, prepare := range map[string]setUp{"sim": onSimulatedReaders, "vpcd": onOurVPCD, "pcscd": onPCSCD} {
		t.Run(name, func(t *testing.T) {
			s := &storm{t: t, dice: rand.New(rand.NewPCG(*faultSeed, 0)), account: newAccount(t), program: program}
			defer s.report()
			s.faults = map[string]func(){"close a tab": s.closeTab, "kill a relay": s.killRelay, "kill a native client": s.killNative}
			prepare(s)
			s.mendReaders()
			s.startBrowsers()

			s.rage(*faultSteps / 2)
			start := restingCensus(s.daemon)
			delete(s.faults, killTheDaemon) // from here on, it keeps whatever it leaks
			s.rage(*faultSteps - *faultSteps/2)
			awaitCensus(s.daemon, start)
		})
	}
}

func (s *storm) report() {
	s.t.Logf("%d faults, %v", len(s.history), s.ledger)
	if s.t.Failed() {
		s.t.Logf("-faults.seed=%d -faults.steps=%d failed after %q", *faultSeed, *faultSteps, s.history[max(0, len(s.history)-6):])
	}
}

// rage starts and ends with no callers. Faults are dealt from a deck, so a short run has each kind.
func (s *storm) rage(steps int) {
	s.mend()
	var deck []string
	for range steps {
		checkGrants := s.startGranting()
		for range 2 {
			if len(deck) == 0 {
				deck = slices.Sorted(maps.Keys(s.faults))
				s.dice.Shuffle(len(deck), func(i, j int) { deck[i], deck[j] = deck[j], deck[i] })
			}
			s.history = append(s.history, deck[0])
			s.faults[deck[0]]()
			deck = deck[1:]
			time.Sleep(time.Duration(s.dice.IntN(60)) * time.Millisecond)
		}
		s.mend()
		checkGrants()
		if len(s.history)%20 == 0 {
			s.t.Logf("%s: %d faults, %v", time.Now().Format(time.TimeOnly), len(s.history), s.ledger)
		}
	}
	s.dismissCallers()
	if len(s.granted) > 0 { // they take memory
		s.account.cardbridge("permissions", "revoke", grantee)
		s.granted = nil
	}
}

// mend restores everything, and waits until each worker and each card has had a whole new
// transaction. So no later fault can rescue a call that hangs, and none meets an idle system.
func (s *storm) mend() {
	s.mendReaders()
	s.mendCallers()
	s.ledger.mark()
	names := s.workers()
	for reader := range s.readers {
		names = append(names, fmt.Sprint("reader ", reader))
	}
	for deadline := time.Now().Add(patience); ; time.Sleep(pollInterval) {
		breaches, idle := s.ledger.audit(names)
		require.Empty(s.t, breaches)
		s.checkDaemon()
		for _, native := range s.natives {
			require.Empty(s.t, native.text())
		}
		if len(idle) > 0 && time.Now().Before(deadline) {
			continue
		}
		var busy []string
		for _, page := range s.pages {
			busy = append(busy, page.check()...)
		}
		if len(idle) > 0 {
			require.FailNow(s.t, "work has stopped", "idle: %q\ncalls: %q\n%s", idle, busy, takeCensus(s.daemon).Stacks)
		}
		return
	}
}

// startGranting has three commands store grants during the faults, and kills one of them.
func (s *storm) startGranting() (check func()) {
	grant := func(reader string) *process {
		cmd := command(s.account.environment, binary, "permissions", "grant", grantee, "--reader", reader)
		cmd.Stdout = io.Discard
		return start(s.t, cmd)
	}
	doomed := grant("doomed")
	time.AfterFunc(time.Duration(s.dice.IntN(30))*time.Millisecond, func() { doomed.signal(syscall.SIGKILL) })
	commands := []*process{doomed}
	for i := range 2 {
		reader := fmt.Sprintf("reader %d.%d.", len(s.history), i)
		commands, s.granted = append(commands, grant(reader)), append(s.granted, reader)
	}
	return func() {
		for _, granting := range commands {
			receive(s.t, granting.exited)
		}
		stored := s.account.cardbridge("permissions", "list")
		for _, reader := range s.granted {
			require.Contains(s.t, stored, reader, "a grant was lost")
		}
	}
}

func (s *storm) daemonCommand(flags ...string) *exec.Cmd {
	return command(append([]string{"GORACE=halt_on_error=1"}, s.account.environment...), s.program, append([]string{"serve"}, flags...)...)
}

// reviveDaemon also takes over from any daemon that a relay has started meanwhile.
func (s *storm) reviveDaemon(flags ...string) {
	if s.daemon == nil {
		s.daemon = start(s.t, s.daemonCommand(flags...))
		s.daemon.await("Listening on")
	}
}

func (s *storm) killDaemon() {
	if s.daemon != nil {
		s.checkDaemon()
		s.daemon.signal(syscall.SIGKILL)
		s.daemon = nil
	}
}

func (s *storm) checkDaemon() {
	select {
	case <-s.daemon.exited:
		// The start of a crash report has its cause.
		require.FailNow(s.t, "the daemon died", "%.6000s", regexp.MustCompile(`(?m)^census .*\n`).ReplaceAllString(s.daemon.text(), ""))
	default:
	}
}
