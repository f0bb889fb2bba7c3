//go:build e2e && linux

package commands

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
)

// Each tool talks to a card. Its log then goes to `send`, and the card must get the same commands again.
func TestTheLogsOfRealToolsAreReplayed(t *testing.T) {
	pcscd := rig.StartPCSCD(t, "--apdu", "--debug", "--color")
	card := insertForCommands(t)
	// The second command takes two lines of a dump, and its ASCII column looks like hex.
	commands := []string{"00CA001400", "00EE123414" + strings.Repeat("20413031", 5) + "00", "00200000"}
	openSC := []string{"opensc-tool", "--card-driver", "default", "-s", commands[0], "-s", commands[1], "-s", commands[2]}
	run := func(environment []string, arguments ...string) string {
		printed, err := rig.Command(environment, arguments[0], arguments[1:]...).CombinedOutput()
		require.NoError(t, err, "%s", printed)
		return string(printed)
	}
	replay := func(name, log string) {
		sent := card.Seen()
		require.GreaterOrEqual(t, len(sent), len(commands), name)
		run(nil, rig.Binary, "send", writeScript(t, log))
		assert.Equal(t, sent, card.Seen(), name)
	}
	findsATR := func(name, log string) {
		explain := rig.Command(nil, rig.Binary, "atr", "--json")
		explain.Stdin = strings.NewReader(log)
		assert.Regexp(t, `^\{"atr":"3B80800101".*\n$`, rig.Succeed(t, explain), name)
	}

	printed := run(nil, openSC...)
	pcscd.Await(`APDU: 00 20 00 00 (?s:.*)SW: 90 00`)
	findsATR("pcscd", pcscd.Text())
	replay("pcscd", pcscd.Text())
	run(nil, openSC...)
	replay("opensc-tool", printed)
	findsATR("opensc-tool", run(nil, "opensc-tool", "--atr"))
	findsATR("opensc-tool -v", run(nil, "opensc-tool", "--atr", "-v"))
	findsATR("pcsc_scan", run(nil, "pcsc_scan", "-c", "-n"))
	findsATR("cardbridge readers", run(nil, rig.Binary, "readers"))

	// Without --card-driver, OpenSC also sends the commands with which its drivers probe the card.
	log := run([]string{"OPENSC_DEBUG=9"}, "opensc-tool", "-s", commands[1])
	findsATR("OpenSC's debug log", log)
	replay("OpenSC's debug log", log)

	log = run(nil, "scriptor", writeScript(t, "# echoed\nreset\n00 EE \\\n12 34\n"+strings.Join(commands, "\n")+"\n"))
	findsATR("scriptor", log)
	replay("scriptor", log)

	home := t.TempDir()
	calls, settings := filepath.Join(home, "pcsc-spy"), filepath.Join(home, "opensc.conf")
	require.NoError(t, os.WriteFile(calls, nil, 0o600))
	require.NoError(t, os.WriteFile(settings, []byte("app default { reader_driver pcsc { provider_library = libpcscspy.so.0; } }"), 0o600))
	run([]string{"HOME=" + home, "OPENSC_CONF=" + settings}, openSC...)
	log = run(nil, "pcsc-spy", calls)
	findsATR("pcsc-spy", log)
	replay("pcsc-spy", log)
}
