//go:build e2e && linux

package rig

import (
	"context"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/require"
)

const (
	ExtensionOrigin = "chrome-extension://ajbpbgklcfgplpbiapdlpplfocopmaba"
	strictPolicy    = "default-src 'none'; script-src 'self'; connect-src 'self'; require-trusted-types-for 'script'"
)

// Account is a user's home, with the browsers and commands that run in it.
type Account struct {
	T           testing.TB
	Home        string
	Environment []string
	Opened      *Process // prints the address of each prompt
}

func NewAccount(t testing.TB) *Account {
	// Not t.TempDir: a daemon that a browser started is still there when that is removed.
	home, err := os.MkdirTemp("", "Åsa 测试 home") // F8
	require.NoError(t, err)
	browser, opened := BrowserStandIn(t)
	return &Account{t, home, []string{"HOME=" + home, browser}, opened}
}

// BrowserStandIn returns a BROWSER setting, and a process that prints each address opened with it.
func BrowserStandIn(t testing.TB) (string, *Process) {
	folder := t.TempDir()
	script, opened := filepath.Join(folder, "browser"), filepath.Join(folder, "opened")
	require.NoError(t, os.WriteFile(script, []byte("#!/bin/sh\necho \"$1\" >>"+opened+"\n"), 0o700))
	require.NoError(t, os.WriteFile(opened, nil, 0o600))
	return "BROWSER=" + script, Start(t, Command(nil, "tail", "-n+1", "-f", opened))
}

func (a *Account) Cardbridge(arguments ...string) string {
	a.T.Helper()
	return Succeed(a.T, Command(a.Environment, Binary, arguments...))
}

func (a *Account) Serve(arguments ...string) *Server {
	return ServeWith(a.T, a.Environment, arguments...)
}

func (a *Account) ExtensionFolder(family string) string {
	return filepath.Join(a.Home, ".config/cardbridge/extension", family)
}

// Chromium and firefox follow the README: install, then load the extension.
func (a *Account) Chromium() *Tab { return a.ChromiumWithin(Bounded(a.T)) }

func (a *Account) ChromiumWithin(life context.Context) *Tab {
	profile := filepath.Join(a.Home, "profile")
	a.Cardbridge("install", "--user-data-dir", profile)
	browser := StartChromiumWithin(life, a.T, chromedp.UserDataDir(profile), chromedp.Env(a.Environment...),
		chromedp.Flag("disable-extensions", false), chromedp.Flag("load-extension", a.ExtensionFolder("chromium")))
	AwaitWorker(browser)
	return browser
}

func (a *Account) Firefox() *Tab {
	a.Cardbridge("install", "--browser", "firefox")
	browser := StartFirefox(a.T, a.Environment)
	a.LoadIntoFirefox(browser)
	return browser
}

func (a *Account) LoadIntoFirefox(browser *Tab) {
	_, err := browser.Engine.(firefoxTab).ask("installExtension", a.ExtensionFolder("firefox"))
	require.NoError(a.T, err)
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

// PlainPage has no script of ours.
func (s *Site) PlainPage() string { return s.URL + "/?csp=" }

func (s *Site) StrictPage() string { return s.PlainPage() + url.QueryEscape(strictPolicy) }

// NextPrompt opens the prompt that the host has just asked for.
func (a *Account) NextPrompt(browser *Tab) *Tab { return browser.Open(a.Opened.Await(`(\S+)\n`)) }

// Answer presses one of a prompt's buttons: with the mouse in Chromium.
func (b *Tab) Answer(value string) {
	button := "[value=" + value + "]"
	b.Eval(`await until(() => !document.querySelector(given[0]).disabled)`, button)
	// The tab may have closed itself before the press is confirmed.
	if _, isChromium := b.Engine.(chromiumTab); isChromium {
		_ = chromedp.Do(b.CDP(), chromedp.Click(button))
	} else {
		_, _ = b.Evaluate(`document.querySelector("` + button + `").click()`)
	}
}

// Console runs the command, and opens the address that it gives the browser.
func (a *Account) Console(browser *Tab, arguments ...string) (*Tab, *Process) {
	p := Start(a.T, Command(a.Environment, Binary, append([]string{"console"}, arguments...)...))
	page := browser.Open(a.Opened.Await(`(\S+)\n`))
	page.Do(chromedp.EmulateViewport(1240, 900))
	page.AwaitText("#readers", "Readers")
	return page, p
}

// Press types at whatever has the focus.
func (b *Tab) Press(keys ...string) { b.Do(chromedp.KeyEvent(strings.Join(keys, ""))) }

// TabTo presses Tab until the element has the focus.
func (b *Tab) TabTo(selector string) {
	b.T.Helper()
	for range 100 {
		if b.Eval(`return document.activeElement.matches(given[0])`, selector) == "true" {
			return
		}
		b.Press(kb.Tab)
	}
	require.FailNow(b.T, "the keyboard cannot reach "+selector)
}

func (b *Tab) ShowPanel(name string) {
	b.TabTo("[role=tab]")
	for b.Eval(`return document.activeElement.textContent`) != name {
		b.Press(kb.ArrowRight)
	}
}
