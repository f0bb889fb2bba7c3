//go:build e2e && linux

package install

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
)

var unpackedID = strings.TrimPrefix(rig.ExtensionOrigin, "chrome-extension://")

func TestDoctorNamesThePolicyThatChromiumObeysAndItsRemedyWorks(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	m.cardbridge("install", "--browser", "chromium")
	m.setPolicy(`{ /* as in a security baseline */ "NativeMessagingUserLevelHosts": false, }`)
	m.inChromium(t, func(browser *rig.Tab) { assert.Contains(t, startProgram(browser, unpackedID), "not found") }, m.unpacked())
	assert.Regexp(t, `FAIL  browser .*NativeMessagingUserLevelHosts in /etc/chromium/policies/managed/office.json.*\n +Run: sudo cardbridge install --system\n`, m.doctor(1))

	id := regexp.MustCompile(`key, as ([a-p]{32})`).FindStringSubmatch(m.cardbridge("install", "--system"))[1]
	require.NoError(t, os.RemoveAll(m.profile))
	assert.Contains(t, m.doctor(0), "installed for all users. Restart the browser")
	m.inChromium(t, func(browser *rig.Tab) { assert.Equal(t, "answered", startProgram(browser, id)) })
	assert.Regexp(t, `(?s)ok    browser .*/opt/cardbridge/bin/cardbridge.*ok    extension .*`+id, m.doctor(0))

	// The user's own manifest hides the machine's, and must not shut out the machine's extension.
	assert.Contains(t, m.cardbridge("install", "--browser", "chromium"), "has the extension")
	assert.Contains(t, rig.ReadText(t, filepath.Join(m.profile, "NativeMessagingHosts/cardbridge.json")), id)

	site := rig.NewSite(t)
	m.cardbridge("permissions", "grant", site.URL)
	m.inChromium(t, func(browser *rig.Tab) {
		awaitExtension(browser, id, "e.enabled")
		rig.AwaitWorker(browser)
		assert.Equal(t, "1", browser.Open(site.PlainPage()).Eval(`
			const replies = [];
			addEventListener("cardbridge:open", ({ detail }) => addEventListener("cardbridge:" + detail + ":reply", (event) => replies.push(JSON.parse(event.detail).id)));
			const context = await navigator.smartCard.establishContext();
			await context.getStatusChange([{ readerName: (await context.listReaders())[0], currentState: { present: true } }], { timeout: 1000 }).catch(() => {});
			return replies.filter((id) => id === replies[0]).length;`), "beside an unpacked copy, only one copy serves the page")
	}, m.unpacked())

	m.setPolicy(`{"NativeMessagingBlocklist": ["*"]}`)
	m.inChromium(t, func(browser *rig.Tab) {
		assert.Contains(t, startProgram(browser, id), "disabled by the system administrator")
	})
	assert.Regexp(t, `FAIL  browser .*NativeMessagingBlocklist.*NativeMessagingAllowlist`, m.doctor(1))

	m.setPolicy(`{"ExtensionInstallBlocklist": ["*"]}`)
	m.inChromium(t, func(browser *rig.Tab) { awaitExtension(browser, id, "!e.enabled") })
	assert.Regexp(t, `FAIL  extension .*ExtensionInstallBlocklist`, m.doctor(1))

	m.cardbridge("uninstall", "--system")
	assert.Empty(t, rig.Succeed(t, m.command("find", "/opt", "/etc/opt", "/usr/lib/chromium/extensions", "-mindepth", "1")))
	assert.NoDirExists(t, rig.PolicyFolder)
}

func TestDoctorSeesThatChromiumHasSwitchedTheExtensionOff(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	m.cardbridge("install", "--browser", "chromium")
	m.inChromium(t, func(browser *rig.Tab) { rig.AwaitWorker(browser) }, m.unpacked())
	assert.Contains(t, m.doctor(0), "ok    extension")

	// "Load unpacked" needs a file dialog, so the profile is told that it was used.
	preferences := filepath.Join(m.profile, "Default/Preferences")
	require.NoError(t, os.WriteFile(preferences, []byte(strings.Replace(rig.ReadText(t, preferences), `"location":8`, `"location":4`, 1)), 0o600))
	m.inChromium(t, func(browser *rig.Tab) { awaitExtension(browser, unpackedID, "!e.enabled") })
	assert.Regexp(t, `FAIL  extension .*Switch on "Developer mode"`, m.doctor(1))

	m.inChromium(t, func(browser *rig.Tab) {
		_, err := awaitExtension(browser, unpackedID, "true").Evaluate(`chrome.developerPrivate.updateProfileConfiguration({ inDeveloperMode: true }).then(String)`)
		require.NoError(t, err)
		_, err = awaitExtension(browser, unpackedID, "e.enabled").Evaluate(`chrome.management.setEnabled("` + unpackedID + `", false).then(String)`)
		require.NoError(t, err)
	})
	assert.Regexp(t, `FAIL  extension .*is switched off. Switch it on`, m.doctor(1))
}

func TestALinkIntoAVersionedFolderIsRegisteredAsTheLink(t *testing.T) {
	t.Parallel()
	a := rig.NewAccount(t)
	link := filepath.Join(a.Home, "cardbridge")
	require.NoError(t, os.Symlink(rig.Binary, link))
	rig.Succeed(t, rig.Command(a.Environment, link, "install", "--browser", "chromium"))
	assert.Contains(t, rig.ReadText(t, filepath.Join(a.Home, ".config/chromium/NativeMessagingHosts/cardbridge.json")), `"path": "`+link+`"`)
}

func TestDoctorEndsOnlyTheDaemonThatHangs(t *testing.T) {
	t.Parallel()
	a := rig.NewAccount(t)
	hung, other := a.Serve(), rig.NewAccount(t).Serve()
	require.NoError(t, hung.Cmd.Process.Signal(syscall.SIGSTOP))
	text, _, _ := rig.Run(t, rig.Command(a.Environment, rig.Binary, "doctor", "--browser", "chromium"))
	remedy := regexp.MustCompile(`FAIL  daemon .*\n +Run: (kill -KILL \d+)\n`).FindStringSubmatch(text)
	require.NotNil(t, remedy, text)
	rig.Succeed(t, rig.Command(nil, "sh", "-c", remedy[1]))
	rig.Receive(t, hung.Exited)
	assert.NoError(t, other.Cmd.Process.Signal(syscall.Signal(0)))
}
