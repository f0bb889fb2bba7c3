//go:build e2e && linux

package rig

import (
	"context"
	"net/url"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"
)

const (
	// ExtensionOrigin is the extension's origin in Chromium.
	ExtensionOrigin = "chrome-extension://ajbpbgklcfgplpbiapdlpplfocopmaba"
	strictPolicy    = "default-src 'none'; script-src 'self'; connect-src 'self'; require-trusted-types-for 'script'"
)

// Account is a user's home folder, with the browsers and commands that run in it.
type Account struct {
	T           testing.TB
	Home        string
	Environment []string
	Opened      *Process // prints the address of each served prompt

	promptWindows sync.Map // those that NextPrompt has returned
}

// NewAccount makes an empty home. Its name has spaces and non-ASCII letters, which every path must
// survive.
func NewAccount(t testing.TB) *Account {
	// t.TempDir would be removed while a daemon that the browser started still uses it.
	home, err := os.MkdirTemp("", "Åsa 测试 home")
	require.NoError(t, err)
	browser, opened := BrowserStandIn(t)
	return &Account{T: t, Home: home, Environment: []string{"HOME=" + home, browser}, Opened: opened}
}

// BrowserStandIn returns a BROWSER setting, and a process that prints each address opened with it.
func BrowserStandIn(t testing.TB) (string, *Process) {
	folder := t.TempDir()
	script, opened := filepath.Join(folder, "browser"), filepath.Join(folder, "opened")
	require.NoError(t, os.WriteFile(script, []byte("#!/bin/sh\necho \"$1\" >>"+opened+"\n"), 0o700))
	require.NoError(t, os.WriteFile(opened, nil, 0o600))
	return "BROWSER=" + script, Start(t, Command(nil, "tail", "-n+1", "-f", opened))
}

// Cardbridge runs a command of the program that must succeed, and returns its output.
func (a *Account) Cardbridge(arguments ...string) string {
	a.T.Helper()
	return Succeed(a.T, Command(a.Environment, Binary, arguments...))
}

// Serve starts `cardbridge serve` in this account, on a free port.
func (a *Account) Serve(arguments ...string) *Server {
	return ServeWith(a.T, a.Environment, arguments...)
}

// ExtensionFolder is where `cardbridge install` puts the extension for "chromium" or "firefox".
func (a *Account) ExtensionFolder(family string) string {
	return filepath.Join(a.Home, ".config/cardbridge/extension", family)
}

// Chromium follows the README: it runs `cardbridge install`, and starts Chromium with the extension.
func (a *Account) Chromium() *Tab { return a.ChromiumWithin(browserLife(a.T)) }

// ChromiumWithin is like Chromium, but the browser runs until life ends.
func (a *Account) ChromiumWithin(life context.Context) *Tab {
	profile := filepath.Join(a.Home, "profile")
	a.Cardbridge("install", "--user-data-dir", profile)
	browser := StartChromiumWithin(life, a.T, chromedp.UserDataDir(profile), chromedp.Env(a.Environment...),
		chromedp.Flag("disable-extensions", false), chromedp.Flag("load-extension", a.ExtensionFolder("chromium")))
	AwaitWorker(browser)
	return browser
}

// Firefox follows the README: it runs `cardbridge install`, and starts Firefox with the extension.
func (a *Account) Firefox() *Tab {
	a.Cardbridge("install", "--browser", "firefox")
	browser := StartFirefox(a.T, a.Environment)
	a.LoadIntoFirefox(browser)
	return browser
}

// LoadIntoFirefox loads the extension from the account's ExtensionFolder, or loads it again.
func (a *Account) LoadIntoFirefox(browser *Tab) {
	browser.InstallInFirefox(a.ExtensionFolder("firefox"))
}

// InstallInFirefox loads the extension that is in folder.
func (b *Tab) InstallInFirefox(folder string) {
	_, err := b.Engine.(firefoxTab).ask("installExtension", folder)
	require.NoError(b.T, err)
}

// InBothBrowsers runs check in a new account for each browser with the extension.
func InBothBrowsers(t *testing.T, check func(t *testing.T, a *Account, launch func() *Tab)) {
	for name, launch := range map[string]func(*Account) *Tab{"chromium": (*Account).Chromium, "firefox": (*Account).Firefox} {
		t.Run(name, func(t *testing.T) {
			a := NewAccount(t)
			check(t, a, func() *Tab { return launch(a) })
		})
	}
}

// PlainPage returns the address of an empty page that loads no polyfill.
func (s *Site) PlainPage() string { return s.URL + "/?csp=" }

// StrictPage is like PlainPage, under a strict content security policy.
func (s *Site) StrictPage() string { return s.PlainPage() + url.QueryEscape(strictPolicy) }
