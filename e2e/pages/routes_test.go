//go:build e2e && linux

package pages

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

	"cardbridge/e2e/rig"
)

func TestThePackagePrefersTheExtension(t *testing.T) {
	rig.InBothBrowsers(t, func(t *testing.T, a *rig.Account, launch func() *rig.Tab) {
		site := rig.NewSite(t)
		a.Serve("--backend=vpcd", "--allow", site.URL)
		other := rig.Serve(t, "--sim", "generic", "--allow", site.URL)
		page := launch().Visit(site.URL)
		assert.Equal(t, "extension", page.Route(other.URL))
		assert.Equal(t, rig.VPCDReader, page.Eval(rig.FirstReader))
		assert.Equal(t, "websocket", startWorker(page, "Worker", other.URL).Route(), "no extension reaches a worker")

		a.Cardbridge("uninstall", "--user-data-dir", a.Home+"/profile")
		a.Cardbridge("uninstall", "--browser", "firefox")
		assert.Equal(t, "websocket", page.Visit(site.URL).Route(other.URL))
		assert.Contains(t, page.Eval(rig.FirstReader), "Simulated")
		other.Signal(syscall.SIGINT)
		assert.Equal(t, "host-not-installed", page.Route())
	})
}

func TestThePackageSaysWhyItHasNoRoute(t *testing.T) {
	site, page := rig.NewSite(t), rig.StartChromium(t)
	assert.Equal(t, "host-not-running", page.Visit(site.URL).Route())
	host := rig.Serve(t, "--sim", "generic", "--listen", rig.UsualAddress)
	assert.Equal(t, "websocket", page.Route())
	assert.NotContains(t, host.Text(), "refused", "asking needs no consent")

	assert.Equal(t, "websocket-blocked", page.Visit(site.URL+"/?csp=connect-src 'none'").Route())
	assert.Equal(t, "insecure-context", page.Visit(strings.Replace(site.URL, "127.0.0.1", "site.test", 1)).Route())

	older := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if conn, err := websocket.Accept(w, r, &websocket.AcceptOptions{InsecureSkipVerify: true}); err == nil {
			_ = conn.Write(r.Context(), websocket.MessageText, []byte(`{"error":{"code":"VERSION_MISMATCH","message":"update the program"}}`))
			_ = conn.Close(websocket.StatusGoingAway, "")
		}
	}))
	defer older.Close()
	assert.Equal(t, "version-mismatch", page.Visit(site.URL).Route(older.URL))
}

func TestTheClassicScriptAndTheModuleShareOnePolyfill(t *testing.T) {
	site := rig.NewSite(t)
	host := rig.Serve(t, "--sim", "generic", "--allow", site.URL)
	page := rig.StartChromium(t).Visit(site.URL + "/?script=/npm/classic.js")
	page.Eval(`cardbridge.configure({ host: given[0] }); first = navigator.smartCard;`, host.URL)
	assert.Equal(t, "websocket", page.Route(), "a second copy leaves the address alone")
	assert.Equal(t, "true", page.Eval(`return first === navigator.smartCard`))
	assert.Contains(t, page.Eval(rig.FirstReader), "Simulated")
}

func TestAPublicPageAndTheLocalNetworkPermission(t *testing.T) {
	site := rig.NewSite(t)
	host := rig.Serve(t, "--sim", "generic", "--allow", site.URL)
	page := rig.StartChromium(t, chromedp.Flag("ip-address-space-overrides", site.Listener.Addr().String()+"=public")).Visit(site.URL)
	decide := func(setting browser.PermissionSetting) {
		_, err := chromedp.CallBrowser(page.CDP(), browser.SetPermission, browser.SetPermissionParams{
			Permission: &browser.PermissionDescriptor{Name: "loopback-network"}, Setting: setting, Origin: site.URL,
		})
		require.NoError(t, err)
	}

	decide(browser.PermissionSettingDenied)
	assert.Equal(t, "local-network-denied", page.Route(host.URL))
	assert.Regexp(t, "^no-service .*Give this site local network permission", page.Eval(`
		return navigator.smartCard.establishContext().catch((error) => error.responseCode + " " + error.message);`))

	decide(browser.PermissionSettingGranted)
	assert.Equal(t, "websocket", page.Route())
	assert.Contains(t, page.Eval(rig.FirstReader), "Simulated")
	inBothWorkers(t, func(t *testing.T, kind string) {
		assert.Equal(t, "websocket", startWorker(page, kind, host.URL).Route())
	})

	// Headless Chromium shows no prompt. While a real one is open, the host hangs up on the waiting connection.
	var hungUp atomic.Bool
	target, err := url.Parse(host.URL)
	require.NoError(t, err)
	impatient := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !hungUp.Swap(true) {
			panic(http.ErrAbortHandler)
		}
		httputil.NewSingleHostReverseProxy(target).ServeHTTP(w, r)
	}))
	defer impatient.Close()
	assert.Equal(t, "websocket", page.Route(impatient.URL))

	host.Signal(syscall.SIGINT)
	assert.Equal(t, "host-not-running", page.Route(host.URL))
}
