//go:build e2e && linux

package packaging

import (
	"fmt"
	"io"
	"net/http"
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

// browsersSee makes the browsers on PATH see the files that dpkg installed into root, laid over the
// machine's in mounts of their own.
func browsersSee(t *testing.T, root string) {
	launchers := t.TempDir()
	for _, name := range []string{"chromium", "firefox-esr"} {
		browser, err := exec.LookPath(name)
		require.NoError(t, err)
		require.NoError(t, os.WriteFile(filepath.Join(launchers, name), fmt.Appendf(nil, `#!/bin/sh
exec unshare --map-root-user --mount sh -ec '
	for folder in /etc/chromium /usr/bin /usr/lib/chromium /usr/lib/mozilla /usr/share; do
		[ ! -d "$0$folder" ] || mount -t overlay -o "lowerdir=$0$folder:$folder" overlay $folder
	done
	exec "$@"' %q %q "$@"
`, root, browser), 0o700))
	}
	t.Setenv("PATH", launchers+":"+os.Getenv("PATH"))
}

// checkFirstUse is what a new user does: install the deb, start a browser and open a site. Nobody runs
// a command of cardbridge, and the browsers get no flag or setting that concerns extensions.
func (r release) checkFirstUse(t *testing.T) {
	root, deb := rootWithLibc(t), r.file("cardbridge_VERSION-1_amd64.deb")
	rig.Succeed(t, dpkg(root, "--install", deb))

	// Neither a second installation nor a download that was cut short may spoil the first.
	rig.Succeed(t, dpkg(root, "--install", deb))
	cut, whole := filepath.Join(t.TempDir(), "cut.deb"), rig.ReadText(t, deb)
	require.NoError(t, os.WriteFile(cut, []byte(whole[:len(whole)/2]), 0o644))
	_, _, status := rig.Run(t, dpkg(root, "--install", cut))
	assert.NotZero(t, status)
	assert.Empty(t, rig.Succeed(t, dpkg(root, "--verify", "cardbridge")))

	browsersSee(t, root)
	rig.StartPCSCD(t)
	site := rig.NewSite(t)
	site.Act(t, "insert-vicc")
	t.Run("chromium", func(t *testing.T) { clickOnceInChromium(t, site) })
	t.Run("firefox", func(t *testing.T) { findExtensionInFirefox(t, site) })
}

func clickOnceInChromium(t *testing.T, site *rig.Site) {
	a := rig.NewAccount(t)
	profile := filepath.Join(a.Home, "profile")
	// chromedp's own flags would turn off the extensions that other software installs.
	browser := rig.StartChromium(t, chromedp.NoSandbox, chromedp.Env(a.Environment...), chromedp.UserDataDir(profile),
		chromedp.Flag("disable-extensions", false), chromedp.Flag("disable-default-apps", false))
	// Chromium unpacks the extension in its first moments.
	require.Eventually(t, func() bool {
		return browser.Visit(site.PlainPage()).Eval(`return "smartCard" in navigator`) == "true"
	}, rig.Patience, 20*rig.PollInterval)

	browser.Eval(`challenge = (async () => {` + rig.WaitForCard + `return send(await connect(), 0, 0x84, 0, 0, 8); })();`)
	a.NextPrompt(browser).Answer("once")
	assert.Regexp(t, "^[0-9a-f]{16}9000$", browser.Eval(`return challenge`))

	// Debian's launcher adds this flag, and names all that is in /usr/share/chromium/extensions.
	assert.NotRegexp(t, `--load-extension=\S`, browser.Visit("chrome://version").Eval(`return document.querySelector("#command_line").textContent`))
	assert.Equal(t, "false", browser.Visit("chrome://extensions").Eval(`return (await chrome.developerPrivate.getProfileConfiguration()).inDeveloperMode`))
}

// findExtensionInFirefox starts Firefox with no driver, because Puppeteer changes which folders of
// extensions it reads. So nobody can click, and the site is granted beforehand.
func findExtensionInFirefox(t *testing.T, site *rig.Site) {
	a, answers := rig.NewAccount(t), make(chan string, 1)
	a.Cardbridge("permissions", "grant", site.URL, "--all-readers")
	site.Routes.HandleFunc("GET /readers.js", func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, `
			if (!navigator.smartCard) setTimeout(() => location.reload(), 2000);
			else navigator.smartCard.establishContext().then((context) => context.listReaders()).catch(String)
				.then((body) => fetch("/readers", { method: "POST", body }));`)
	})
	site.Routes.HandleFunc("POST /readers", func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		answers <- string(body)
	})
	rig.Start(t, rig.Command(a.Environment, "firefox-esr", "--headless", site.URL+"/?script=/readers.js"))
	assert.Contains(t, strings.Split(rig.Receive(t, answers), ","), rig.VPCDReader)
}
