//go:build e2e && linux

package install

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
)

// privateFolders makes every folder that install --system writes to a private one. The folders in
// the upper layer belong to the test's user, who therefore needs no root.
const privateFolders = `set -e
for folder in "$0" /opt /etc/opt /etc/chromium; do mkdir -p "$folder"; mount -t tmpfs -o mode=755 tmpfs "$folder"; done
mkdir -p "$0/work" "$0/upper" /etc/chromium/policies/managed
cd "$0/upper"
mkdir -p lib/chromium/extensions lib/mozilla/native-messaging-hosts lib64 'share/mozilla/extensions/{ec8030f7-c20a-464f-9b0e-13a3a9e97384}'
mount -t overlay -o "lowerdir=/usr,upperdir=$0/upper,workdir=$0/work" overlay /usr
echo "ready $$"
exec sleep infinity`

// machine is an account on a computer whose system folders the test may change.
type machine struct {
	*rig.Account
	enter   []string // the command that runs another on that computer
	profile string
}

func newMachine(t *testing.T) *machine {
	create, enter := []string{"--mount"}, []string{"nsenter", "--mount"}
	if os.Geteuid() != 0 {
		create, enter = append(create, "--map-current-user", "--keep-caps"), append(enter, "--user", "--preserve-credentials")
	}
	holder := rig.Start(t, rig.Command(nil, "unshare", append(create, "sh", "-c", privateFolders, t.TempDir())...))
	m := &machine{Account: rig.NewAccount(t), enter: append(enter, "--target", holder.Await(`ready (\d+)\n`))}
	m.profile = filepath.Join(m.Home, ".config/chromium")
	m.Serve("--sim", "prox-du:mifare-1k")
	return m
}

func (m *machine) command(words ...string) *exec.Cmd {
	return rig.Command(m.Environment, m.enter[0], append(m.enter[1:len(m.enter):len(m.enter)], words...)...)
}

func (m *machine) cardbridge(arguments ...string) string {
	return rig.Succeed(m.T, m.command(append([]string{rig.Binary}, arguments...)...))
}

func (m *machine) doctor(wantStatus int) string {
	m.T.Helper()
	text, _, status := rig.Run(m.T, m.command(rig.Binary, "doctor", "--browser", "chromium"))
	assert.Equal(m.T, wantStatus, status, text)
	return text
}

func (m *machine) setPolicy(policy string) {
	rig.Succeed(m.T, m.command("sh", "-c", `printf %s "$0" >/etc/chromium/policies/managed/office.json`, policy))
}

// inChromium runs use in the account's usual profile, and quits the browser, which then saves it.
func (m *machine) inChromium(t *testing.T, use func(*rig.Tab), options ...chromedp.ExecAllocatorOption) {
	launcher := filepath.Join(t.TempDir(), "chromium")
	require.NoError(t, os.WriteFile(launcher, fmt.Appendf(nil, "#!/bin/sh\nexec %s chromium \"$@\"\n", strings.Join(m.enter, " ")), 0o700))
	require.True(t, t.Run("chromium", func(t *testing.T) {
		use(rig.StartChromium(t, append(options, chromedp.ExecPath(launcher), chromedp.UserDataDir(m.profile),
			chromedp.Env(m.Environment...), chromedp.Flag("disable-extensions", false),
			// With this flag, which chromedp sets, Chromium takes no extension from an installer.
			chromedp.Flag("disable-default-apps", false))...))
	}))
}

func (m *machine) unpacked() chromedp.ExecAllocatorOption {
	return chromedp.Flag("load-extension", m.ExtensionFolder("chromium"))
}

// awaitExtension opens the browser's list of extensions, and waits until condition holds for the
// extension e.
func awaitExtension(browser *rig.Tab, id, condition string) *rig.Tab {
	page := browser.Open("chrome://extensions")
	require.Eventually(browser.T, func() bool {
		answer, _ := page.Evaluate(`chrome.management.get("` + id + `").then((e) => String(` + condition + `), String)`)
		return answer == "true"
	}, rig.Patience, rig.PollInterval)
	return page
}

// startProgram has the extension start the program, and returns "answered" or the browser's error.
func startProgram(browser *rig.Tab, id string) string {
	awaitExtension(browser, id, "e.enabled")
	answer, err := browser.Open("chrome-extension://" + id + "/defaults.json").Evaluate(
		`chrome.runtime.sendNativeMessage("cardbridge", { version: 1, kind: "status" }).then(() => "answered", (error) => error.message)`)
	require.NoError(browser.T, err)
	return answer
}
