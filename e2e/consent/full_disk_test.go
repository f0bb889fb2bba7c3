//go:build e2e && linux

package consent

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
)

const smallDiskSize = 1 << 20

// moveToSmallDisk puts the account's grants on a tmpfs. fill leaves no room on it until free is called.
func moveToSmallDisk(a *rig.Account) (fill, free func()) {
	// The tests have no right to mount, so a child does it in namespaces of its own.
	folder := a.T.TempDir()
	holder := rig.Start(a.T, rig.Command(nil, "unshare", "--map-root-user", "--mount", "sh", "-c",
		`mount -t tmpfs -o "size=$1" tmpfs "$0" && echo mounted && exec sleep infinity`, folder, fmt.Sprint(smallDiskSize)))
	holder.Await("mounted")
	disk := fmt.Sprintf("/proc/%d/root%s", holder.Cmd.Process.Pid, folder)
	a.Environment = append(a.Environment, "CARDBRIDGE_HOME="+disk)
	filler := filepath.Join(disk, "filler")
	return func() { require.ErrorIs(a.T, os.WriteFile(filler, make([]byte, smallDiskSize), 0o600), syscall.ENOSPC) },
		func() { require.NoError(a.T, os.Remove(filler)) }
}

func failingCardbridge(a *rig.Account, arguments ...string) string {
	stdout, stderr, status := rig.Run(a.T, rig.Command(a.Environment, rig.Binary, arguments...))
	assert.NotZero(a.T, status, arguments)
	return stdout + stderr
}

func TestOnAFullDiskTheCommandLineBlocksAndRevokesThroughTheDaemon(t *testing.T) {
	rig.OnBothBackends(t, func(t *testing.T, backend string) {
		const revoked, blocked = "https://revoked.example", "https://blocked.example"
		a := rig.NewAccount(t)
		fill, free := moveToSmallDisk(a)
		a.Cardbridge("permissions", "grant", revoked, "--all-readers")
		a.Cardbridge("permissions", "grant", blocked, "--all-readers")
		fill()
		assert.Regexp(t, "not saved, and has no effect.*free some space", failingCardbridge(a, "permissions", "revoke", revoked))
		assert.Regexp(t, "not saved, and has no effect.*free some space", failingCardbridge(a, "permissions", "block", blocked))
		free()

		host := a.Serve(backend)
		rig.NewSite(t).Act(t, "insert")
		fill()
		for origin, verb := range map[string]string{revoked: "revoke", blocked: "block"} {
			page := rig.DialWire(t, host.URL, origin)
			page.Call("transmit", rig.Members{"connection": page.Connect(rig.VPCDReader), "protocol": "t1", "data": []byte{0, 0x20, 0, 0}})
			assert.Regexp(t, origin+".*not saved, and holds only while cardbridge keeps running.*free some space", failingCardbridge(a, "permissions", verb, origin))
			assert.Equal(t, "access was revoked [cardbridge:revoked]", page.Receive().Error.Message)
		}
		listing := failingCardbridge(a, "permissions", "--json")
		assert.NotContains(t, listing, `"origin":"`+revoked)
		assert.Contains(t, listing, `"decision":"block"`)
		page := rig.DialWire(t, host.URL, blocked)
		page.Post("establishContext", nil)
		assert.Equal(t, "NOT_ALLOWED", page.Receive().Error.Code)

		free()
		a.Cardbridge("permissions", "grant", revoked)
		host.Signal(syscall.SIGKILL)
		listing = a.Cardbridge("permissions")
		assert.Regexp(t, blocked+" +the list of readers +block", listing)
		assert.Equal(t, 1, strings.Count(listing, revoked), "only the later grant")
	})
}

func TestOnAFullDiskThePromptThePopupAndTheConsoleSaySo(t *testing.T) {
	const notSaved = "was not saved[^]*free some space"
	a, site := rig.NewAccount(t), rig.NewSite(t)
	a.Cardbridge("install", "--user-data-dir", filepath.Join(a.Home, "profile")) // the extension stays off the small disk
	fill, _ := moveToSmallDisk(a)
	a.Serve("--sim=generic:piv")
	browser := a.Chromium()
	a.Cardbridge("permissions", "grant", site.URL, "--all-readers")
	a.Cardbridge("permissions", "grant", "https://other.example")
	page := browser.Open(site.PlainPage())
	page.Eval(`connection = await connect();`)
	fill()

	popup := rig.OpenPopup(browser)
	popup.AwaitText("#grants", "Always allowed")
	popup.Eval(`document.querySelector("#grants button").click()`)
	popup.AwaitText("main", notSaved+"[^]*No access")
	assert.Equal(t, "InvalidStateError", page.Eval(`return outcome(connection.status())`))

	for _, c := range [][2]string{{"always", "Allowed this time, but not saved"}, {"block", "Blocked, but not saved"}} {
		page.Visit(rig.NewSite(t).PlainPage()).BringToFront()
		page.Eval(startConnecting)
		prompt := a.NextPrompt(browser)
		prompt.Answer(c[0])
		prompt.AwaitText("main", c[1]+"[^]*"+notSaved)
		prompt.CheckAccessible("prompt-unsaved-" + c[0])
		prompt.Close()
	}
	assert.Equal(t, "NotAllowedError", page.Eval(pendingOutcome))
	assert.Equal(t, "NotAllowedError", page.Eval(`return outcome(connect())`), "with no further prompt")

	for name, script := range map[string]string{
		"sign-in": `pending = outcome((await import("/npm/identity.js")).signIn({ challenge: "c".repeat(44) }));`,
		"lock":    `pending = outcome(new NDEFReader().makeReadOnly());`,
	} {
		page.Visit(rig.NewSite(t).PlainPage()).BringToFront()
		page.Eval(script)
		prompt := a.NextPrompt(browser)
		if name == "lock" {
			prompt.Answer("once")
			prompt = a.NextPrompt(browser)
			prompt.AwaitText("h1", "read-only")
		}
		prompt.AwaitText(".answers", `Block this site\s+To undo a block, click the cardbridge icon`)
		prompt.Answer("block")
		prompt.AwaitText("main", "Blocked, but not saved[^]*"+notSaved)
		prompt.Close()
	}

	console, _ := a.Console(browser)
	console.ShowPanel("Permissions")
	console.AwaitText("#grants tbody tr", "other.example")
	console.Eval(`document.querySelector("#grants button").click(); await until(() => !document.querySelector("#grants").innerText.includes("other.example"));`)
	console.AwaitText("body", "the revocation of https://other.example "+notSaved)
}
