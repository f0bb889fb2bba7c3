//go:build e2e && linux

package e2e

import (
	"crypto/rand"
	"encoding/base32"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/pwa"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const loadPackage = `cardbridge = await import("/npm/index.js");`

// isolatedApps replaces chromedp's own list of features.
func isolatedApps(more ...string) chromedp.ExecAllocatorOption {
	return chromedp.Flag("enable-features", strings.Join(append(more, "IsolatedWebApps", "IsolatedWebAppDevMode"), ","))
}

// newAppOrigin makes the id of an app that is served by a development server.
func newAppOrigin() string {
	id := append([]byte(rand.Text()+"random"), 0, 0, 2)
	return "isolated-app://" + strings.ToLower(base32.StdEncoding.EncodeToString(id))
}

// installApp installs and opens the isolated web app that server serves.
func (b *tab) installApp(origin, server string) *tab {
	_, err := chromedp.CallBrowser(b.cdp(), pwa.Install, pwa.InstallParams{ManifestID: origin + "/", InstallURLOrBundleURL: server})
	require.NoError(b.t, err)
	_, err = chromedp.CallBrowser(b.cdp(), pwa.Launch, pwa.LaunchParams{ManifestID: origin + "/"})
	require.NoError(b.t, err)
	ctx, detach := chromedp.NewContext(b.cdp(), chromedp.WithTargetID(awaitTarget(b, origin+"/")))
	b.t.Cleanup(detach)
	app := &tab{b.t, chromiumTab{b.t, ctx}}
	require.Eventually(b.t, func() bool {
		state, _ := app.evaluate(`location.protocol + document.readyState`)
		return state == "isolated-app:complete"
	}, patience, pollInterval)
	return app
}

// asApp gives the site the example's manifest, changed by the pairs of old and new text.
func (s *site) asApp(t *testing.T, changes ...string) *site {
	const folder = "../examples/isolated-app"
	manifest, err := os.ReadFile(folder + "/.well-known/manifest.webmanifest")
	require.NoError(t, err)
	s.routes.HandleFunc("GET /.well-known/", func(w http.ResponseWriter, _ *http.Request) {
		_, _ = strings.NewReplacer(changes...).WriteString(w, string(manifest))
	})
	s.routes.Handle("GET /icon.svg", http.FileServer(http.Dir(folder)))
	return s
}

// chromiumForApps has the extension, written for these apps.
func (a *account) chromiumForApps(origin string) *tab {
	profile, folder := filepath.Join(a.home, "profile"), filepath.Join(a.home, "for apps")
	a.cardbridge("install", "--user-data-dir", profile)
	a.cardbridge("extension", "--out", folder, "--isolated-app", strings.TrimPrefix(origin, "isolated-app://"))
	browser := startChromium(a.t, isolatedApps(), chromedp.UserDataDir(profile), chromedp.Env(a.environment...),
		chromedp.Flag("disable-extensions", false), chromedp.Flag("load-extension", folder))
	awaitWorker(browser)
	return browser
}

func TestPageSuiteInAnIsolatedAppThroughTheExtension(t *testing.T) {
	a, site, origin, unlisted := newAccount(t), newSite(t).asApp(t), newAppOrigin(), newAppOrigin()
	a.serve("--backend=vpcd", "--allow", origin, "--allow", unlisted)
	browser := a.chromiumForApps(origin)
	app := browser.installApp(origin, site.URL)
	assert.Equal(t, `{"route":"extension"}`, app.eval(loadPackage+`return cardbridge.getRoute()`))
	app.runSuite(t)

	other := browser.installApp(unlisted, site.URL)
	assert.Regexp(t, `"websocket-blocked".*wss://`, other.eval(loadPackage+`return cardbridge.getRoute()`))
}

// newCertificate returns the flags of serve, and makes the account's Chromium trust them as a user would.
func (a *account) newCertificate(name string) []string {
	certificate, key, store := filepath.Join(a.home, "cert.pem"), filepath.Join(a.home, "key.pem"), filepath.Join(a.home, ".pki/nssdb")
	succeed(a.t, command(nil, "openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-noenc", "-days", "2",
		"-subj", "/CN="+name, "-addext", "subjectAltName=DNS:"+name, "-addext", "basicConstraints=CA:FALSE", "-keyout", key, "-out", certificate))
	require.NoError(a.t, os.MkdirAll(store, 0o700))
	succeed(a.t, command(nil, "certutil", "-d", "sql:"+store, "-N", "--empty-password"))
	succeed(a.t, command(nil, "certutil", "-d", "sql:"+store, "-A", "-t", "P,,", "-n", "cardbridge", "-i", certificate))
	return []string{"--tls-cert", certificate, "--tls-key", key}
}

func TestPageSuiteInAnIsolatedAppOverTLS(t *testing.T) {
	a, site, origin := newAccount(t), newSite(t).asApp(t), newAppOrigin()
	host := a.serve(append(a.newCertificate("localhost"), "--backend=vpcd", "--allow", origin)...)
	secure := host.await(`With your certificate: (https://localhost:\d+)\n`)
	browser := startChromium(t, isolatedApps(), chromedp.Env(a.environment...))
	app := browser.installApp(origin, site.URL)
	assert.Equal(t, `{"route":"websocket"}`, app.eval(loadPackage+`cardbridge.configure({ host: given[0] }); return cardbridge.getRoute()`, secure))
	app.runSuite(t)
}

// With its own API switched on, Chromium knows the policy.
func TestNativeAPIAndPermissionsPolicyInAnIsolatedApp(t *testing.T) {
	browser := startChromium(t, isolatedApps("SmartCard"))
	allowed, denied := newSite(t).asApp(t), newSite(t).asApp(t, `"smart-card"`, `"fullscreen"`)
	assert.Equal(t, `[{"route":"native"},true]`, browser.installApp(newAppOrigin(), allowed.URL).eval(`
		const before = navigator.smartCard;`+loadPackage+`
		return [await cardbridge.getRoute(), navigator.smartCard === before];`))

	const withoutNative = `delete Navigator.prototype.smartCard;` + loadPackage + `
		return [(await cardbridge.getRoute()).reason, await outcome(navigator.smartCard.establishContext())];`
	assert.Equal(t, `["websocket-blocked","no-service"]`, browser.installApp(newAppOrigin(), allowed.URL).eval(withoutNative))
	assert.Equal(t, `["not-allowed-here","SecurityError"]`, browser.installApp(newAppOrigin(), denied.URL).eval(withoutNative))
	assert.Equal(t, "host-not-running", browser.open(allowed.URL).eval(loadPackage+`return (await cardbridge.getRoute()).reason`), "an ordinary page is not under it")
}
