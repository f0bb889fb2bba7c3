//go:build e2e && linux

package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const smallDiskSize = 1 << 20

// moveToSmallDisk puts the account's grants on a tmpfs. fill leaves no room on it until free is called.
func (a *account) moveToSmallDisk() (fill, free func()) {
	// The tests have no right to mount, so a child does it in namespaces of its own.
	folder := a.t.TempDir()
	holder := start(a.t, command(nil, "unshare", "--map-root-user", "--mount", "sh", "-c",
		`mount -t tmpfs -o "size=$1" tmpfs "$0" && echo mounted && exec sleep infinity`, folder, fmt.Sprint(smallDiskSize)))
	holder.await("mounted")
	disk := fmt.Sprintf("/proc/%d/root%s", holder.cmd.Process.Pid, folder)
	a.environment = append(a.environment, "CARDBRIDGE_HOME="+disk)
	filler := filepath.Join(disk, "filler")
	return func() { require.ErrorIs(a.t, os.WriteFile(filler, make([]byte, smallDiskSize), 0o600), syscall.ENOSPC) },
		func() { require.NoError(a.t, os.Remove(filler)) }
}

func (a *account) failingCardbridge(arguments ...string) string {
	stdout, stderr, status := run(a.t, command(a.environment, binary, arguments...))
	assert.NotZero(a.t, status, arguments)
	return stdout + stderr
}

func TestOnAFullDiskTheCommandLineBlocksAndRevokesThroughTheDaemon(t *testing.T) {
	onBothBackends(t, func(t *testing.T, backend string) {
		const revoked, blocked = "https://revoked.example", "https://blocked.example"
		a := newAccount(t)
		fill, free := a.moveToSmallDisk()
		a.cardbridge("permissions", "grant", revoked, "--all-readers")
		a.cardbridge("permissions", "grant", blocked, "--all-readers")
		fill()
		assert.Regexp(t, "not saved, and has no effect.*free some space", a.failingCardbridge("permissions", "revoke", revoked))
		assert.Regexp(t, "not saved, and has no effect.*free some space", a.failingCardbridge("permissions", "block", blocked))
		free()

		host := a.serve(backend)
		newSite(t).act(t, "insert")
		fill()
		for origin, verb := range map[string]string{revoked: "revoke", blocked: "block"} {
			page := dialWire(t, host.url, origin)
			page.call("transmit", members{"connection": page.connect(vpcdReader), "protocol": "t1", "data": []byte{0, 0x20, 0, 0}})
			assert.Regexp(t, origin+".*not saved, and holds only while cardbridge keeps running.*free some space", a.failingCardbridge("permissions", verb, origin))
			assert.Equal(t, "access was revoked", page.receive().Error.Message)
		}
		listing := a.failingCardbridge("permissions", "--json")
		assert.NotContains(t, listing, `"origin":"`+revoked)
		assert.Contains(t, listing, `"decision":"block"`)
		page := dialWire(t, host.url, blocked)
		page.post("establishContext", nil)
		assert.Equal(t, "NOT_ALLOWED", page.receive().Error.Code)

		free()
		a.cardbridge("permissions", "grant", revoked)
		host.signal(syscall.SIGKILL)
		listing = a.cardbridge("permissions")
		assert.Regexp(t, blocked+" +the list of readers +block", listing)
		assert.Equal(t, 1, strings.Count(listing, revoked), "only the later grant")
	})
}

func TestOnAFullDiskThePromptThePopupAndTheConsoleSaySo(t *testing.T) {
	const notSaved = "was not saved[^]*free some space"
	a, site := newAccount(t), newSite(t)
	a.cardbridge("install", "--user-data-dir", filepath.Join(a.home, "profile")) // the extension stays off the small disk
	fill, _ := a.moveToSmallDisk()
	a.serve("--sim=generic:piv")
	browser := a.chromium()
	a.cardbridge("permissions", "grant", site.URL, "--all-readers")
	a.cardbridge("permissions", "grant", "https://other.example")
	page := browser.open(site.plainPage())
	page.eval(`connection = await connect();`)
	fill()

	popup := openPopup(browser)
	popup.awaitText("#grants", "Always allowed")
	popup.eval(`document.querySelector("#grants button").click()`)
	popup.awaitText("main", notSaved+"[^]*No access")
	assert.Equal(t, "InvalidStateError", page.eval(`return outcome(connection.status())`))

	page.eval(startConnecting)
	for _, c := range [][2]string{{"always", "Allowed this time, but not saved"}, {"block", "Blocked, but not saved"}} {
		prompt := a.nextPrompt(browser)
		prompt.answer(c[0])
		prompt.awaitText("main", c[1]+"[^]*"+notSaved)
		prompt.checkAccessible("prompt-unsaved-" + c[0])
	}
	assert.Equal(t, "NotAllowedError", page.eval(pendingOutcome))
	assert.Equal(t, "NotAllowedError", page.eval(`return outcome(connect())`), "with no further prompt")

	console, _ := a.console(browser)
	console.showPanel("Permissions")
	console.awaitText("#grants tbody tr", "other.example")
	console.eval(`document.querySelector("#grants button").click(); await until(() => !document.querySelector("#grants").innerText.includes("other.example"));`)
	console.awaitText("body", "the revocation of https://other.example "+notSaved)
}
