//go:build e2e && linux

package rig

import (
	"crypto/rand"
	"encoding/base32"
	"path/filepath"
	"strings"

	"github.com/chromedp/cdproto/pwa"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"
)

// IsolatedApps switches on isolated web apps and the other named features. It replaces chromedp's own list
// of features.
func IsolatedApps(more ...string) chromedp.ExecAllocatorOption {
	return chromedp.Flag("enable-features", strings.Join(append(more, "IsolatedWebApps", "IsolatedWebAppDevMode"), ","))
}

// NewAppOrigin returns a random origin of the kind that an app from a development server has.
func NewAppOrigin() string {
	id := append([]byte(rand.Text()+"random"), 0, 0, 2)
	return "isolated-app://" + strings.ToLower(base32.StdEncoding.EncodeToString(id))
}

// InstallApp installs and opens the isolated web app that server serves.
func (b *Tab) InstallApp(origin, server string) *Tab {
	_, err := chromedp.CallBrowser(b.CDP(), pwa.Install, pwa.InstallParams{ManifestID: origin + "/", InstallURLOrBundleURL: server})
	require.NoError(b.T, err)
	_, err = chromedp.CallBrowser(b.CDP(), pwa.Launch, pwa.LaunchParams{ManifestID: origin + "/"})
	require.NoError(b.T, err)
	app := b.Attach(origin + "/")
	require.Eventually(b.T, func() bool {
		state, _ := app.Evaluate(`location.protocol + document.readyState`)
		return state == "isolated-app:complete"
	}, Patience, PollInterval)
	return app
}

// ChromiumForApps starts Chromium with the extension, which `cardbridge extension` writes with these flags.
func (a *Account) ChromiumForApps(flags ...string) *Tab {
	profile, folder := filepath.Join(a.Home, "profile"), filepath.Join(a.Home, "for apps")
	a.Cardbridge("install", "--user-data-dir", profile)
	a.Cardbridge(append([]string{"extension", "--out", folder}, flags...)...)
	browser := StartChromium(a.T, IsolatedApps(), chromedp.UserDataDir(profile), chromedp.Env(a.Environment...),
		chromedp.Flag("disable-extensions", false), chromedp.Flag("load-extension", folder))
	AwaitWorker(browser)
	return browser
}
