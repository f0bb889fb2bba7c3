//go:build e2e && linux

package extension

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
)

// asApp gives the site the example's manifest, changed by the pairs of old and new text.
func asApp(s *rig.Site, t *testing.T, changes ...string) *rig.Site {
	const folder = "examples/isolated-app"
	manifest, err := os.ReadFile(folder + "/.well-known/manifest.webmanifest")
	require.NoError(t, err)
	s.Routes.HandleFunc("GET /.well-known/", func(w http.ResponseWriter, _ *http.Request) {
		_, _ = strings.NewReplacer(changes...).WriteString(w, string(manifest))
	})
	s.Routes.Handle("GET /icon.svg", http.FileServer(http.Dir(folder)))
	return s
}

func TestPageSuiteInAnIsolatedAppThroughTheExtension(t *testing.T) {
	a, site, origin, unlisted := rig.NewAccount(t), asApp(rig.NewSite(t), t), rig.NewAppOrigin(), rig.NewAppOrigin()
	a.Serve("--backend=vpcd", "--allow", origin, "--allow", unlisted)
	browser := a.ChromiumForApps(origin)
	app := browser.InstallApp(origin, site.URL)
	assert.Equal(t, `{"route":"extension"}`, app.Eval(rig.LoadPackage+`return cardbridge.getRoute()`))
	app.RunSuite(t)

	other := browser.InstallApp(unlisted, site.URL)
	assert.Regexp(t, `"websocket-blocked".*wss://`, other.Eval(rig.LoadPackage+`return cardbridge.getRoute()`))
}

// newCertificate returns the flags of serve, and makes the account's Chromium trust them as a user would.
func newCertificate(a *rig.Account, name string) []string {
	certificate, key, store := filepath.Join(a.Home, "cert.pem"), filepath.Join(a.Home, "key.pem"), filepath.Join(a.Home, ".pki/nssdb")
	rig.Succeed(a.T, rig.Command(nil, "openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-noenc", "-days", "2",
		"-subj", "/CN="+name, "-addext", "subjectAltName=DNS:"+name, "-addext", "basicConstraints=CA:FALSE", "-keyout", key, "-out", certificate))
	require.NoError(a.T, os.MkdirAll(store, 0o700))
	rig.Succeed(a.T, rig.Command(nil, "certutil", "-d", "sql:"+store, "-N", "--empty-password"))
	rig.Succeed(a.T, rig.Command(nil, "certutil", "-d", "sql:"+store, "-A", "-t", "P,,", "-n", "cardbridge", "-i", certificate))
	return []string{"--tls-cert", certificate, "--tls-key", key}
}

func TestPageSuiteInAnIsolatedAppOverTLS(t *testing.T) {
	a, site, origin := rig.NewAccount(t), asApp(rig.NewSite(t), t), rig.NewAppOrigin()
	host := a.Serve(append(newCertificate(a, "localhost"), "--backend=vpcd", "--allow", origin)...)
	secure := host.Await(`With your certificate: (https://localhost:\d+)\n`)
	browser := rig.StartChromium(t, rig.IsolatedApps(), chromedp.Env(a.Environment...))
	app := browser.InstallApp(origin, site.URL)
	assert.Equal(t, `{"route":"websocket"}`, app.Eval(rig.LoadPackage+`cardbridge.configure({ host: given[0] }); return cardbridge.getRoute()`, secure))
	app.RunSuite(t)
}

// Chromium knows the smart-card permissions policy only when its own API is switched on.
func TestNativeAPIAndPermissionsPolicyInAnIsolatedApp(t *testing.T) {
	browser := rig.StartChromium(t, rig.IsolatedApps("SmartCard"))
	allowed, denied := asApp(rig.NewSite(t), t), asApp(rig.NewSite(t), t, `"smart-card"`, `"fullscreen"`)
	assert.Equal(t, `[{"route":"native"},true]`, browser.InstallApp(rig.NewAppOrigin(), allowed.URL).Eval(`
		const before = navigator.smartCard;`+rig.LoadPackage+`
		return [await cardbridge.getRoute(), navigator.smartCard === before];`))

	assert.Equal(t, readOnlyAttribute, browser.InstallApp(rig.NewAppOrigin(), allowed.URL).Eval(replaceTheAPI), "Chromium's own API")

	const withoutNative = `delete Navigator.prototype.smartCard;` + rig.LoadPackage + `
		return [(await cardbridge.getRoute()).reason, await outcome(navigator.smartCard.establishContext())];`
	assert.Equal(t, `["websocket-blocked","no-service"]`, browser.InstallApp(rig.NewAppOrigin(), allowed.URL).Eval(withoutNative))
	assert.Equal(t, `["not-allowed-here","SecurityError"]`, browser.InstallApp(rig.NewAppOrigin(), denied.URL).Eval(withoutNative))
	assert.Equal(t, "host-not-running", browser.Open(allowed.URL).Eval(rig.LoadPackage+`return (await cardbridge.getRoute()).reason`), "an ordinary page is not under it")
}
