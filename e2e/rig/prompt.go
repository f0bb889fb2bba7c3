//go:build e2e && linux

package rig

import (
	"strings"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"
)

// NextPrompt returns the next prompt, once it shows its question. That is a window that the extension has
// opened, or a served page, which NextPrompt opens in browser.
func (a *Account) NextPrompt(browser *Tab) *Tab {
	a.T.Helper()
	for deadline := time.Now().Add(Patience); time.Now().Before(deadline); time.Sleep(PollInterval) {
		if a.Opened.hasUnread() {
			return browser.Open(a.Opened.Await(`(\S+)\n`))
		}
		for _, window := range browser.PromptWindows() {
			if _, seen := a.promptWindows.LoadOrStore(window, true); !seen {
				return browser.attachPrompt(window)
			}
		}
	}
	require.FailNow(a.T, "no prompt was opened")
	return nil
}

// PromptWindows returns an identifier for each prompt window that the extension has open.
func (b *Tab) PromptWindows() (windows []string) {
	if firefox, isFirefox := b.Engine.(firefoxTab); isFirefox {
		list, err := firefox.ask("promptWindows", "")
		require.NoError(b.T, err)
		return strings.Fields(list)
	}
	targets, err := chromedp.Targets(b.CDP())
	require.NoError(b.T, err)
	for _, info := range targets {
		if strings.HasPrefix(info.URL, "chrome-extension://") && strings.Contains(info.URL, "/prompt.html#") {
			windows = append(windows, info.URL)
		}
	}
	return windows
}

func (b *Tab) attachPrompt(window string) (prompt *Tab) {
	if firefox, isFirefox := b.Engine.(firefoxTab); isFirefox {
		firefox.id = window
		prompt = &Tab{b.T, firefox}
	} else {
		prompt = b.Attach(window)
	}
	require.Eventually(b.T, func() bool {
		drawn, _ := prompt.Evaluate(`String(document.querySelector("h1") !== null)`)
		return drawn == "true"
	}, Patience, PollInterval)
	return prompt
}

// Answer presses the prompt's button that has this value. In Chromium it uses the mouse.
func (b *Tab) Answer(value string) {
	b.T.Helper()
	button := "[value=" + value + "]"
	b.Eval(`document.querySelector(given[0]).addEventListener("click", () => { pressed = true; }); pressed = false;`, button)
	// The prompt may disable the button again just before the click. It may also close before the click is confirmed.
	for pressed := "false"; pressed == "false"; pressed, _ = b.Evaluate(`String(pressed)`) {
		b.Eval(`await until(() => !document.querySelector(given[0]).disabled)`, button)
		if b.IsFirefox() {
			_, _ = b.Evaluate(`document.querySelector("` + button + `").click()`)
		} else {
			_ = chromedp.Do(b.CDP(), chromedp.Click(button))
		}
	}
}
