//go:build e2e && linux

package rig

import (
	"strings"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/require"
)

// Console runs `cardbridge console`, and opens the console's page in the browser.
func (a *Account) Console(browser *Tab, arguments ...string) (*Tab, *Process) {
	p := Start(a.T, Command(a.Environment, Binary, append([]string{"console"}, arguments...)...))
	page := browser.Open(a.Opened.Await(`(\S+)\n`))
	page.Do(chromedp.EmulateViewport(1240, 900))
	page.AwaitText("#readers", "Readers")
	return page, p
}

// Press types keys into the element that has the focus.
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

// ShowPanel opens one of the console's panels with the keyboard.
func (b *Tab) ShowPanel(name string) {
	b.TabTo("[role=tab]")
	for b.Eval(`return document.activeElement.textContent`) != name {
		b.Press(kb.ArrowRight)
	}
}
