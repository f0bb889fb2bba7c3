//go:build e2e && linux

package rig

import (
	"slices"

	"github.com/chromedp/cdproto/target"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"
)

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
