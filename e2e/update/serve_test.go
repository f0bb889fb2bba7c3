//go:build e2e && linux

package update

import (
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
)

func (in installation) serve(environment []string, arguments ...string) *rig.Process {
	daemon := rig.Start(in.T, rig.Command(slices.Concat(in.Environment, environment), in.program, append([]string{"serve"}, arguments...)...))
	require.Eventually(in.T, func() bool { return len(in.running()) == 1 }, rig.Patience, rig.PollInterval)
	return daemon
}

func TestADaemonStartedAtLoginBecomesTheNewVersion(t *testing.T) {
	rig.StartPCSCD(t)
	for name, start := range map[string]func(installation) *rig.Process{
		"systemd":   func(in installation) *rig.Process { return in.serve([]string{"CARDBRIDGE_CONFINED=systemd"}) },
		"autostart": func(in installation) *rig.Process { return in.serve(nil, "--background", "--home", in.state()) },
	} {
		t.Run(name, func(t *testing.T) {
			// The program is a link, as Homebrew makes it, and the old version stays where it is.
			in := newInstallation(t)
			link := func(to string) {
				require.NoError(t, os.Symlink(to, in.program+".new"))
				require.NoError(t, os.Rename(in.program+".new", in.program))
			}
			link(rig.Binary)
			daemon := start(in)
			page := rig.DialWire(t, "http://127.0.0.1:27816", "https://a.example")
			link(in.next)
			assert.Contains(t, page.Receive().Error.Message, "was updated")
			_ = page.Conn.CloseNow()
			require.Eventually(t, func() bool { return slices.Equal(in.running(), []string{nextVersion}) }, rig.Patience, rig.PollInterval)
			select {
			case <-daemon.Exited:
				assert.Fail(t, "the process that the system supervises has ended")
			default:
			}
		})
	}
}

func TestAServeWithTheUsersOwnFlagsStays(t *testing.T) {
	in := newInstallation(t)
	daemon := in.serve([]string{"CARDBRIDGE_CONFINED=systemd"}, "--sim", "generic:piv")
	before := in.running()
	broken := filepath.Join(in.Home, "broken")
	require.NoError(t, os.WriteFile(broken, []byte("half a download"), 0o700))
	in.put(broken)
	assert.False(t, daemon.Prints("another version"))
	in.put(in.next)
	daemon.Await("restart cardbridge serve.*installed=" + nextVersion)
	time.Sleep(longerThanQuiet)
	assert.Equal(t, before, in.running())
}
