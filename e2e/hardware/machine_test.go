//go:build hardware

package hardware

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"cardbridge/internal/pcscutil"
	"cardbridge/internal/provider"
	"cardbridge/pcsc"
	"cardbridge/pcsc/system"
)

// patience is how long a person may take over one step.
const patience = 3 * time.Minute

// machine is the system's PC/SC, a fresh build of the program, and the report so far.
type machine struct {
	t       *testing.T
	manager pcsc.ResourceManager
	context pcsc.Context
	program string
	home    string

	results   []string
	diagnosis string
}

func newMachine(t *testing.T) *machine {
	m := &machine{t: t, manager: system.New(), program: os.Getenv("CARDBRIDGE_BINARY"), home: t.TempDir()}
	if m.program == "" {
		m.program = filepath.Join(t.TempDir(), "cardbridge.exe") // only Windows minds the ending
		build := exec.Command("go", "build", "-o", m.program, "cardbridge/cmd/cardbridge")
		build.Env = append(os.Environ(), "CGO_ENABLED=0")
		output, err := build.CombinedOutput()
		require.NoError(t, err, "%s", output)
	}
	var err error
	m.context, err = m.manager.EstablishContext(t.Context())
	require.NoError(t, err, "plug a reader in first")
	t.Cleanup(func() { _ = m.context.Release() })
	return m
}

// command keeps the program away from the user's own grants and daemon.
func (m *machine) command(ctx context.Context, arguments ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, m.program, arguments...)
	cmd.Env = append(os.Environ(), "CARDBRIDGE_HOME="+m.home)
	return cmd
}

func (m *machine) run(arguments ...string) (string, error) {
	output, err := m.command(m.t.Context(), arguments...).Output()
	if failed, ok := errors.AsType[*exec.ExitError](err); ok {
		err = fmt.Errorf("%w: %s", err, failed.Stderr)
	}
	return string(output), err
}

// await asks the person to do something, and waits until done likes the states of the readers that
// hold a card. It asks nothing if that is so already.
func (m *machine) await(t *testing.T, request string, done func(cards map[string]pcsc.State) bool) {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	c, err := m.manager.EstablishContext(ctx)
	require.NoError(t, err)
	defer func() { _ = c.Release() }()
	errDone := errors.New("done")
	err = pcscutil.WatchReaders(ctx, c, func(states []pcsc.ReaderState) error {
		cards := map[string]pcsc.State{}
		for _, state := range states {
			if state.Event.Has(pcsc.StatePresent) && !(&provider.Card{Reader: state.Reader}).IsBuiltIn() {
				cards[state.Reader] = state.Event
			}
		}
		if done(cards) {
			return errDone
		} else if request != "" {
			fmt.Printf("\n>>> %s\n\n", request)
			request = ""
		}
		return nil
	})
	require.ErrorIs(t, err, errDone)
}

// awaitNewCard starts with empty readers, so that only a card that the person has chosen is used.
func (m *machine) awaitNewCard(request string) (reader string) {
	m.await(m.t, "Take every card out, and unplug every token.", func(cards map[string]pcsc.State) bool { return len(cards) == 0 })
	m.await(m.t, request, func(cards map[string]pcsc.State) bool {
		for reader = range cards {
			break
		}
		return reader != ""
	})
	// Windows and macOS read each card as it comes, and the checks need it to themselves.
	m.await(m.t, "Waiting until no other program uses the card. Close any that keeps it.", func(cards map[string]pcsc.State) bool {
		return !cards[reader].Has(pcsc.StateInUse | pcsc.StateExclusive)
	})
	return reader
}

// check runs one subtest. What it returns goes into the report, and so must name nobody and nothing.
func (m *machine) check(name string, do func(*testing.T) (facts string)) {
	var facts string
	outcome := "FAILED"
	if m.t.Run(name, func(t *testing.T) { facts = do(t) }) {
		outcome = "ok"
	}
	m.results = append(m.results, strings.TrimSpace(fmt.Sprintf("%-6s %s  %s", outcome, name, facts)))
}

func (m *machine) printReport() {
	fmt.Printf("\n----- Paste from here into a hardware report -----\n%s/%s\n\n%s\n\n%s\n----- to here. The lines above that may name you or your card. -----\n\n",
		runtime.GOOS, runtime.GOARCH, strings.Join(m.results, "\n"), m.diagnosis)
}
