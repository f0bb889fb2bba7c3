//go:build e2e && linux

package update

import (
	"encoding/binary"
	"os"
	"path/filepath"
	"slices"
	"testing"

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
	require.NoError(t, os.WriteFile(broken, []byte("#!/bin/sh\n: >\"$HOME/tried\"\nexit 1\n"), 0o700))
	in.put(broken)
	require.Eventually(t, func() bool {
		_, err := os.Stat(filepath.Join(in.Home, "tried"))
		return err == nil
	}, rig.Patience, rig.PollInterval)
	in.put(in.next)
	assert.Equal(t, nextVersion, daemon.Await(`another version.*restart cardbridge serve.*installed=(\S*)\s`), "the broken file is no version")

	// The new version's relay reports whether the daemon is going to stop.
	const status = `{"version":1,"kind":"status"}`
	relay := rig.Command(in.Environment, in.program, rig.ExtensionOrigin+"/")
	requests, err := relay.StdinPipe()
	require.NoError(t, err)
	replies := rig.Start(t, relay)
	_, err = requests.Write(append(binary.NativeEndian.AppendUint32(nil, uint32(len(status))), status...))
	require.NoError(t, err)
	assert.Equal(t, "false", replies.Await(`"givesWay":(true|false)`))
	assert.Equal(t, before, in.running())
}
