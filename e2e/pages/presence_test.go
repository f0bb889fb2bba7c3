//go:build e2e && linux

package pages

import (
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
)

// countingProxy stands before a host, and counts the connections that are open.
type countingProxy struct {
	*httptest.Server
	open atomic.Int32
}

func newCountingProxy(t *testing.T, hostURL string) *countingProxy {
	target, err := url.Parse(hostURL)
	require.NoError(t, err)
	proxy := &countingProxy{}
	proxy.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		proxy.open.Add(1)
		defer proxy.open.Add(-1)
		httputil.NewSingleHostReverseProxy(target).ServeHTTP(w, r)
	}))
	t.Cleanup(proxy.Close)
	return proxy
}

// importAndCountSockets imports the package, and returns how many WebSockets that made it open. The
// polyfill decides when its query of the permission is answered, which is before ours is.
const importAndCountSockets = `
	sockets = [];
	WebSocket = class extends WebSocket { constructor(address) { super(address); sockets.push(this); } };
	errors = [];
	onerror = onunhandledrejection = (error) => errors.push(String(error.reason ?? error));` + rig.LoadPackage + `
	await navigator.permissions.query({ name: "loopback-network" }).catch(() => {});
	await new Promise((next) => setTimeout(next));
	return sockets.length;`

const configureAndEstablish = `cardbridge.configure({ host: given[0] });` + rig.EstablishOutcome

func TestOnlyThePageAfterOneWithAContextOpensAnIdleConnection(t *testing.T) {
	for name, launch := range map[string]func(*testing.T) *rig.Tab{
		"chromium": func(t *testing.T) *rig.Tab { return rig.StartChromium(t) },
		"firefox":  func(t *testing.T) *rig.Tab { return rig.StartFirefox(t, rig.NewAccount(t).Environment) },
	} {
		t.Run(name, func(t *testing.T) {
			site := rig.NewSite(t)
			proxy := newCountingProxy(t, rig.Serve(t, "--sim", "generic", "--allow", site.URL).URL)
			page, address := launch(t), site.PlainPage()
			next := func(before string) string {
				address += "&next"
				return page.Visit(address).Eval(before + importAndCountSockets)
			}
			establish := func() { require.Equal(t, "resolved", page.Eval(configureAndEstablish, proxy.URL)) }
			awaitOpen := func(want int32, why string) {
				require.Eventually(t, func() bool { return proxy.open.Load() == want }, rig.Patience, rig.PollInterval, why)
			}
			const awaitIdle = `await until(() => sockets[0].readyState === WebSocket.OPEN)`

			assert.Equal(t, "0", next(""), "the first page")
			assert.Equal(t, "websocket", page.Route(proxy.URL))
			assert.Equal(t, "0", next(""), "getRoute() makes no context")
			establish()
			assert.Equal(t, "1", next(""), "before configure() is called")
			page.Eval(awaitIdle)
			awaitOpen(1, "only the idle connection")
			establish()
			awaitOpen(1, "the context's connection replaces the idle one")
			assert.Equal(t, "1", next(""))
			assert.Equal(t, "0", next(""), "the page before had no context")
			awaitOpen(0, "a page that was left keeps no connection")

			establish()
			assert.Equal(t, "0", next(`const now = Date.now(); Date.now = () => now + 10_000;`), "the grant has ended anyway")
			establish()
			assert.Equal(t, "0", next(`Object.defineProperty(self, "sessionStorage", { get() { throw new DOMException("", "SecurityError"); } });`))
			establish()
			assert.Equal(t, "[]", page.Eval(`return errors`), "storage that throws")

			next("")
			establish()
			require.NoError(t, proxy.Listener.Close())
			assert.Equal(t, "1", next(""))
			assert.Equal(t, "[]", page.Eval(`await until(() => sockets.at(-1).readyState === WebSocket.CLOSED); return errors;`), "a host that has gone")
		})
	}
}

func TestAnIdleConnectionNeverMakesTheBrowserAsk(t *testing.T) {
	site := rig.NewSite(t)
	host := rig.Serve(t, "--sim", "generic", "--allow", site.URL)
	page := rig.StartChromium(t, chromedp.Flag("ip-address-space-overrides", strings.TrimPrefix(site.URL, "http://")+"=public"))
	decide := func(setting browser.PermissionSetting) {
		_, err := chromedp.CallBrowser(page.CDP(), browser.SetPermission, browser.SetPermissionParams{
			Permission: &browser.PermissionDescriptor{Name: "loopback-network"}, Setting: setting, Origin: site.URL,
		})
		require.NoError(t, err)
	}
	decide(browser.PermissionSettingGranted)
	page.Visit(site.PlainPage()).Eval(importAndCountSockets)
	for _, step := range []struct {
		setting browser.PermissionSetting
		sockets string
	}{{browser.PermissionSettingGranted, "1"}, {browser.PermissionSettingPrompt, "0"}} {
		require.Equal(t, "resolved", page.Eval(configureAndEstablish, host.URL))
		page.Visit(site.PlainPage() + "&" + step.sockets)
		decide(step.setting)
		assert.Equal(t, step.sockets, page.Eval(importAndCountSockets), step.setting)
	}
}
