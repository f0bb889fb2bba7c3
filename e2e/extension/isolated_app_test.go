//go:build e2e && linux

package extension

import (
	"archive/zip"
	"crypto/sha256"
	"crypto/tls"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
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
	browser := a.ChromiumForApps("--isolated-app", origin)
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

// behindTLS returns the address of the remote machine's link behind a proxy, since an app may open only wss://.
func behindTLS(a *rig.Account, remote *rig.Remote) string {
	flags := newCertificate(a, "localhost")
	certificate, err := tls.LoadX509KeyPair(flags[1], flags[3])
	require.NoError(a.T, err)
	proxy := httptest.NewUnstartedServer(httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: remote.Address}))
	proxy.TLS = &tls.Config{Certificates: []tls.Certificate{certificate}}
	proxy.StartTLS()
	a.T.Cleanup(proxy.Close)
	return strings.Replace(proxy.URL, "https://127.0.0.1", "wss://localhost", 1) + "/link"
}

// waysToShip return the flag that makes Chromium take the extension, and the id that it gets if that is not the usual one.
var waysToShip = map[string]func(t *testing.T, a *rig.Account, site *rig.Site) (chromedp.ExecAllocatorOption, []string){
	"unpacked": func(_ *testing.T, a *rig.Account, _ *rig.Site) (chromedp.ExecAllocatorOption, []string) {
		return chromedp.Flag("load-extension", a.ExtensionFolder("chromium")), []string{}
	},
	// A store signs the archive with a key of its own. Without one, Chromium makes an id from the folder's path.
	"store": func(t *testing.T, a *rig.Account, _ *rig.Site) (chromedp.ExecAllocatorOption, []string) {
		file, folder := filepath.Join(t.TempDir(), "store.zip"), t.TempDir()
		a.Cardbridge("extension", "--store", "chrome", "--out", file)
		archive, err := zip.OpenReader(file)
		require.NoError(t, err)
		defer archive.Close()
		require.NoError(t, os.CopyFS(folder, archive))
		var id []byte
		sum := sha256.Sum256([]byte(folder))
		for _, b := range sum[:16] {
			id = append(id, 'a'+b>>4, 'a'+b&15)
		}
		return chromedp.Flag("load-extension", folder), []string{string(id)}
	},
	"policy": func(t *testing.T, a *rig.Account, site *rig.Site) (chromedp.ExecAllocatorOption, []string) {
		folder, key, updates := t.TempDir(), filepath.Join(t.TempDir(), "key.pem"), site.URL+"/crx/updates.xml"
		site.Routes.Handle("GET /crx/", http.StripPrefix("/crx/", http.FileServer(http.Dir(folder))))
		rig.Succeed(t, rig.Command(nil, "openssl", "genrsa", "-out", key, "2048"))
		id := regexp.MustCompile(`[a-p]{32}`).FindString(a.Cardbridge("extension", "--crx", filepath.Join(folder, "a.crx"), "--key", key, "--update-url", updates))
		rig.WithBrowserSettings(t, "chromium", "/etc/chromium", map[string]string{
			"policies/managed/cardbridge.json": fmt.Sprintf(`{"ExtensionInstallForcelist": ["%s;%s"], "DeveloperToolsAvailability": 1}`, id, updates),
		})
		return chromedp.Flag("disable-background-networking", false), []string{id}
	},
}

func TestAnIsolatedAppForwardsReadersWithTheExtensionAsShipped(t *testing.T) {
	for name, ship := range waysToShip {
		t.Run(name, func(t *testing.T) {
			a, site, origin, remote := rig.NewAccount(t), asApp(rig.NewSite(t), t), rig.NewAppOrigin(), rig.StartRemote(t)
			link, profile := behindTLS(a, remote), filepath.Join(a.Home, "profile")
			flag, ids := ship(t, a, site)
			install := []string{"install", "--user-data-dir", profile}
			for _, id := range ids {
				install = append(install, "--extension-id", id)
			}
			a.Cardbridge(install...)
			a.Serve("--sim=generic:piv")
			browser := rig.StartChromium(t, rig.IsolatedApps(), chromedp.UserDataDir(profile), chromedp.Env(a.Environment...), chromedp.Flag("disable-extensions", false), flag)
			require.Eventually(t, func() bool {
				return browser.Visit(site.PlainPage()).Eval(`return "smartCard" in navigator`) == "true"
			}, rig.Patience, rig.PollInterval)
			assert.Equal(t, "false", browser.Eval(`return Boolean(globalThis.chrome?.runtime)`), "an ordinary site is given no way to connect")

			app := browser.InstallApp(origin, site.URL)
			app.Eval(rig.LoadPackage)
			assert.Equal(t, "TypeError", app.Eval(`return outcome((async () => cardbridge.configure({ extensionIds: ["*"] }))())`))
			if len(ids) > 0 {
				assert.Contains(t, app.Eval(`return cardbridge.getRoute()`), "extensionIds")
			}
			_, secret, _ := strings.Cut(remote.Page, "#")
			app.Eval(`
				cardbridge.configure({ extensionIds: ["a".repeat(32), ...given[0]] });
				const { forwardReaders } = await import("/npm/remote.js");
				forwardReaders(new WebSocket(given[1]), { secret: given[2] });`, ids, link, secret)
			prompt := a.NextPrompt(browser)
			prompt.AwaitText("body", origin)
			prompt.Answer("once")
			remote.AwaitReaders()
			assert.Contains(t, rig.Succeed(t, rig.Command(remote.Environment(), "opensc-tool", "-s", "00a4040009a0000003080000100000")), "SW1=0x90")
		})
	}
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
