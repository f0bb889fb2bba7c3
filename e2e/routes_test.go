//go:build e2e && linux

package e2e

import (
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/chromedp"
	"github.com/coder/websocket"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// route returns the package's route, or why it has none.
func (b *tab) route(hostURL ...string) string {
	b.t.Helper()
	return b.eval(loadPackage+`
		cardbridge.configure({ host: given[0]?.[0] });
		const { route, reason } = await cardbridge.getRoute();
		return route ?? reason;`, hostURL)
}

const firstReader = `return (await (await navigator.smartCard.establishContext()).listReaders())[0];`

func TestThePackagePrefersTheExtension(t *testing.T) {
	inBothBrowsers(t, func(t *testing.T, a *account, launch func() *tab) {
		site := newSite(t)
		a.serve("--backend=vpcd", "--allow", site.URL)
		other := serve(t, "--sim", "generic", "--allow", site.URL)
		page := launch().visit(site.URL)
		assert.Equal(t, "extension", page.route(other.url))
		assert.Equal(t, vpcdReader, page.eval(firstReader))
		assert.Equal(t, "websocket", page.startWorker("Worker", other.url).route(), "no extension reaches a worker")

		a.cardbridge("uninstall", "--user-data-dir", a.home+"/profile")
		a.cardbridge("uninstall", "--browser", "firefox")
		assert.Equal(t, "websocket", page.visit(site.URL).route(other.url))
		assert.Contains(t, page.eval(firstReader), "Simulated")
		other.signal(syscall.SIGINT)
		assert.Equal(t, "host-not-installed", page.route())
	})
}

func TestThePackageSaysWhyItHasNoRoute(t *testing.T) {
	site, page := newSite(t), startChromium(t)
	assert.Equal(t, "host-not-running", page.visit(site.URL).route())
	host := serve(t, "--sim", "generic", "--listen", usualAddress)
	assert.Equal(t, "websocket", page.route())
	assert.NotContains(t, host.text(), "refused", "asking needs no consent")

	assert.Equal(t, "websocket-blocked", page.visit(site.URL+"/?csp=connect-src 'none'").route())
	assert.Equal(t, "insecure-context", page.visit(strings.Replace(site.URL, "127.0.0.1", "site.test", 1)).route())

	older := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if conn, err := websocket.Accept(w, r, &websocket.AcceptOptions{InsecureSkipVerify: true}); err == nil {
			_ = conn.Write(r.Context(), websocket.MessageText, []byte(`{"error":{"code":"VERSION_MISMATCH","message":"update the program"}}`))
			_ = conn.Close(websocket.StatusGoingAway, "")
		}
	}))
	defer older.Close()
	assert.Equal(t, "version-mismatch", page.visit(site.URL).route(older.URL))
}

func TestTheClassicScriptAndTheModuleShareOnePolyfill(t *testing.T) {
	site := newSite(t)
	host := serve(t, "--sim", "generic", "--allow", site.URL)
	page := startChromium(t).visit(site.URL + "/?script=/npm/classic.js")
	page.eval(`cardbridge.configure({ host: given[0] }); first = navigator.smartCard;`, host.url)
	assert.Equal(t, "websocket", page.route(), "a second copy leaves the address alone")
	assert.Equal(t, "true", page.eval(`return first === navigator.smartCard`))
	assert.Contains(t, page.eval(firstReader), "Simulated")
}

func TestAPublicPageAndTheLocalNetworkPermission(t *testing.T) {
	site := newSite(t)
	host := serve(t, "--sim", "generic", "--allow", site.URL)
	page := startChromium(t, chromedp.Flag("ip-address-space-overrides", site.Listener.Addr().String()+"=public")).visit(site.URL)
	decide := func(setting browser.PermissionSetting) {
		_, err := chromedp.CallBrowser(page.cdp(), browser.SetPermission, browser.SetPermissionParams{
			Permission: &browser.PermissionDescriptor{Name: "loopback-network"}, Setting: setting, Origin: site.URL,
		})
		require.NoError(t, err)
	}

	decide(browser.PermissionSettingDenied)
	assert.Equal(t, "local-network-denied", page.route(host.url))
	assert.Regexp(t, "^no-service .*Give this site local network permission", page.eval(`
		return navigator.smartCard.establishContext().catch((error) => error.responseCode + " " + error.message);`))

	decide(browser.PermissionSettingGranted)
	assert.Equal(t, "websocket", page.route())
	assert.Contains(t, page.eval(firstReader), "Simulated")
	inBothWorkers(t, func(t *testing.T, kind string) {
		assert.Equal(t, "websocket", page.startWorker(kind, host.url).route())
	})

	// Headless Chromium shows no prompt. While a real one is open, the host hangs up on the waiting connection.
	var hungUp atomic.Bool
	target, err := url.Parse(host.url)
	require.NoError(t, err)
	impatient := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !hungUp.Swap(true) {
			panic(http.ErrAbortHandler)
		}
		httputil.NewSingleHostReverseProxy(target).ServeHTTP(w, r)
	}))
	defer impatient.Close()
	assert.Equal(t, "websocket", page.route(impatient.URL))

	host.signal(syscall.SIGINT)
	assert.Equal(t, "host-not-running", page.route(host.url))
}
