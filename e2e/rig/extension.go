//go:build e2e && linux

package rig

import (
	"slices"

	"github.com/chromedp/cdproto/target"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"
)

// AwaitWorker waits until the extension's service worker runs in Chromium.
func AwaitWorker(browser *Tab) target.ID {
	return awaitTarget(browser, ExtensionOrigin+"/background.js")
}

func awaitTarget(browser *Tab, url string) (found target.ID) {
	require.Eventually(browser.T, func() bool {
		targets, _ := chromedp.Targets(browser.CDP())
		at := slices.IndexFunc(targets, func(info *target.Info) bool { return info.URL == url })
		if at >= 0 {
			found = targets[at].TargetID
		}
		return at >= 0
	}, Patience, PollInterval)
	return found
}

// OpenPopup opens the real toolbar popup. Exactly one tab must show a site, and the popup opens over it.
func OpenPopup(browser *Tab) *Tab {
	const address = ExtensionOrigin + "/popup.html"
	browser.Open(address + "?opener").Eval(`
		for (const { id, windowId } of await chrome.tabs.query({})) {
			if (!(await chrome.tabs.sendMessage(id, "origin").catch(() => {}))?.startsWith("http")) continue;
			await chrome.tabs.update(id, { active: true });
			await chrome.windows.update(windowId, { focused: true });
			await until(() => chrome.action.openPopup({ windowId }).then(() => true, () => false));
		}`)
	return browser.Attach(address)
}
