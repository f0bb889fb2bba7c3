//go:build e2e && linux

package commands

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/internal/testing/testcard"
	"cardbridge/pcsc/system"
)

func TestARecordingOfVICCReplaysToTheSameResults(t *testing.T) {
	pcscd := rig.StartPCSCD(t)
	vicc := rig.StartVICC(t)
	rig.AwaitCard(t, rig.Establish(t, system.New()))
	folder := t.TempDir()
	file, script := filepath.Join(folder, "vicc.txt"), filepath.Join(folder, "script")
	send := func(pin string, flags ...string) string {
		// The challenges are random, so only a replay can give the same ones.
		steps := "00 84 00 00 08\n00 A4 00 0C 02 3F 00\n00 20 00 00 04 " + pin + "\nreset\n00 84 00 00 08\n00 FF 00 00\n"
		require.NoError(t, os.WriteFile(script, []byte(steps), 0o600))
		return rig.Succeed(t, rig.Command(nil, rig.Binary, append([]string{"send", script}, flags...)...))
	}
	live := send("31 32 33 34", "--record", file)
	require.Regexp(t, "^[0-9A-F]{16}9000\n9000\n9000\n[0-9A-F]{16}9000\n6D00\n$", live)
	vicc.Signal(syscall.SIGKILL)
	pcscd.Signal(syscall.SIGKILL)

	assert.Regexp(t, `(?s)atr 3B 95 13 81 01 80 73 FF 01 00 0B\nprotocol T=1\n.*> 00 20 00 00 \*\n< 90 00\n\nreset\n`, rig.ReadText(t, file))
	assert.Equal(t, live, send("30 30 30 30", "--sim", "generic:"+file))
}

func TestAPagesT0SessionIsRecordedAndReplayed(t *testing.T) {
	rig.OnBothBackends(t, func(t *testing.T, backend string) {
		site, browser, file := rig.NewSite(t), rig.StartChromium(t), filepath.Join(t.TempDir(), "card.txt")
		session := func(host *rig.Server) string {
			return browser.Open(site.Page(host.URL)).Eval(`
				const context = await navigator.smartCard.establishContext();
				const [readerName] = await context.listReaders();
				await context.getStatusChange([{ readerName, currentState: { empty: true } }]);
				const results = [];
				for (const p2 of [1, 2]) {
					const { connection, activeProtocol } = await context.connect(readerName, "shared", { preferredProtocols: p2 == 1 ? ["t0"] : ["t0", "t1"] });
					results.push(activeProtocol, new Uint8Array(await connection.transmit(Uint8Array.of(0, 0xEE, 0, p2))).toHex());
					await connection.disconnect(p2 == 1 ? "reset" : "leave");
				}
				return results.join(" ")`)
		}
		host := rig.Serve(t, backend, "--allow", site.URL, "--record", file)
		defer rig.InsertOverVPCD(t, testcard.New(testcard.BothProtocols))()
		live := session(host)
		require.Equal(t, "t0 00019000 t1 00029000", live)
		host.Signal(syscall.SIGKILL) // the file is whole at any moment
		assert.Contains(t, rig.ReadText(t, file), "\nreset\nprotocol T=1\n")
		assert.Equal(t, live, session(rig.Serve(t, "--sim", "generic:"+file, "--allow", site.URL)))
	})
}

func TestANativeProgramIsRecordedAndReplayed(t *testing.T) {
	file := filepath.Join(t.TempDir(), "piv.txt")
	read := func(flags ...string) string {
		defer rig.Serve(t, append(flags, rig.AtUsualPath)...).Signal(syscall.SIGTERM)
		// With a cache of its own, OpenSC sends the same commands each time.
		return rig.Succeed(t, rig.Command([]string{"XDG_CACHE_HOME=" + t.TempDir()}, "pkcs15-tool", "--read-certificate", "01"))
	}
	live := read("--sim=generic:piv", "--record", file)
	require.Contains(t, live, "BEGIN CERTIFICATE")
	assert.Equal(t, live, read("--sim=generic:"+file))
}
