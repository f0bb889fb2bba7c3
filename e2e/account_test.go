//go:build e2e && linux

package e2e

import (
	"context"
	"net/url"
	"os"
	"path/filepath"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"
)

const (
	extensionOrigin = "chrome-extension://ajbpbgklcfgplpbiapdlpplfocopmaba"
	strictPolicy    = "default-src 'none'; script-src 'self'; connect-src 'self'; require-trusted-types-for 'script'"
)

// account is a user's home, with the browsers and commands that run in it.
type account struct {
	t           testing.TB
	home        string
	environment []string
	opened      *process // prints the address of each prompt
}

func newAccount(t testing.TB) *account {
	// Not t.TempDir: a daemon that a browser started is still there when that is removed.
	home, err := os.MkdirTemp("", "Åsa 测试 home") // F8
	require.NoError(t, err)
	browser, opened := browserStandIn(t)
	return &account{t, home, []string{"HOME=" + home, browser}, opened}
}

// browserStandIn returns a BROWSER setting, and a process that prints each address opened with it.
func browserStandIn(t testing.TB) (string, *process) {
	folder := t.TempDir()
	script, opened := filepath.Join(folder, "browser"), filepath.Join(folder, "opened")
	require.NoError(t, os.WriteFile(script, []byte("#!/bin/sh\necho \"$1\" >>"+opened+"\n"), 0o700))
	require.NoError(t, os.WriteFile(opened, nil, 0o600))
	return "BROWSER=" + script, start(t, command(nil, "tail", "-n+1", "-f", opened))
}

func (a *account) cardbridge(arguments ...string) string {
	a.t.Helper()
	return succeed(a.t, command(a.environment, binary, arguments...))
}

func (a *account) serve(arguments ...string) *server {
	return serveWith(a.t, a.environment, arguments...)
}

func (a *account) extensionFolder(family string) string {
	return filepath.Join(a.home, ".config/cardbridge/extension", family)
}

// chromium and firefox follow the README: install, then load the extension.
func (a *account) chromium() *tab { return a.chromiumWithin(bounded(a.t)) }

func (a *account) chromiumWithin(life context.Context) *tab {
	profile := filepath.Join(a.home, "profile")
	a.cardbridge("install", "--user-data-dir", profile)
	browser := startChromiumWithin(life, a.t, chromedp.UserDataDir(profile), chromedp.Env(a.environment...),
		chromedp.Flag("disable-extensions", false), chromedp.Flag("load-extension", a.extensionFolder("chromium")))
	awaitWorker(browser)
	return browser
}

func (a *account) firefox() *tab {
	a.cardbridge("install", "--browser", "firefox")
	browser := startFirefox(a.t, a.environment)
	a.loadIntoFirefox(browser)
	return browser
}

func (a *account) loadIntoFirefox(browser *tab) {
	_, err := browser.engine.(firefoxTab).ask("installExtension", a.extensionFolder("firefox"))
	require.NoError(a.t, err)
}

// inBothBrowsers runs check in a new account for each browser with the extension.
func inBothBrowsers(t *testing.T, check func(t *testing.T, a *account, launch func() *tab)) {
	for name, launch := range map[string]func(*account) *tab{"chromium": (*account).chromium, "firefox": (*account).firefox} {
		t.Run(name, func(t *testing.T) {
			a := newAccount(t)
			check(t, a, func() *tab { return launch(a) })
		})
	}
}

// plainPage has no script of ours.
func (s *site) plainPage() string { return s.URL + "/?csp=" }

func (s *site) strictPage() string { return s.plainPage() + url.QueryEscape(strictPolicy) }

// nextPrompt opens the prompt that the host has just asked for.
func (a *account) nextPrompt(browser *tab) *tab { return browser.open(a.opened.await(`(\S+)\n`)) }

// answer presses one of a prompt's buttons: with the mouse in Chromium.
func (b *tab) answer(value string) {
	button := "[value=" + value + "]"
	b.eval(`await until(() => !document.querySelector(given[0]).disabled)`, button)
	// The tab may have closed itself before the press is confirmed.
	if _, isChromium := b.engine.(chromiumTab); isChromium {
		_ = chromedp.Do(b.cdp(), chromedp.Click(button))
	} else {
		_, _ = b.evaluate(`document.querySelector("` + button + `").click()`)
	}
}
