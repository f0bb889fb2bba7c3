//go:build e2e && linux

package remote

import (
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/pcsc"
	"cardbridge/pcsc/system"
)

func pressOnPage(page *rig.Tab, value string) {
	page.Eval(`(await until(() => document.querySelector("button[value=" + given[0] + "]:enabled"))).click()`, value)
}

func toggleReader(page *rig.Tab, index int) {
	page.Eval(`(await until(() => document.querySelectorAll("input")[given[0]])).click()`, index)
}

func reloadPage(page *rig.Tab) {
	page.Eval(`isOld = true; setTimeout(() => location.reload())`)
	require.Eventually(page.T, func() bool {
		state, _ := page.Evaluate(`typeof isOld + document.readyState`)
		return state == "undefinedcomplete"
	}, rig.Patience, rig.PollInterval)
}

func TestThePageShowsTheMachineAndLetsTheUserChooseAndStop(t *testing.T) {
	remote := rig.StartRemote(t, rig.AtUsualPath)
	rig.Serve(t, "--sim=generic:piv", "--sim=generic", "--listen", rig.UsualAddress, "--allow", remote.Origin)
	browser := rig.StartChromium(t)
	page := browser.Open(remote.Page)
	page.Do(chromedp.EmulateViewport(780, 640))
	page.AwaitText("dl", `\w@\S+\s+Address\s+`+remote.Address)
	page.AwaitText(".warning", "any command.*PIN")
	page.CheckAccessible("remote-start")

	pressOnPage(page, "choose")
	page.AwaitText("li:last-child", "No card")
	toggleReader(page, 1)
	assert.NotContains(t, remote.Text(), "The page", "choosing forwards nothing")
	pressOnPage(page, "forward")
	assert.Equal(t, rig.SimReader, remote.Await(`The page forwards: (.*)\n`))

	card, protocol, err := rig.Establish(t, system.New()).Connect(t.Context(), rig.SimReader, pcsc.ShareShared, pcsc.ProtocolT1)
	require.NoError(t, err)
	verify := func(pin ...byte) []byte {
		answer, err := card.Transmit(t.Context(), protocol, append([]byte{0, 0x20, 0, 0x80}, pin...))
		require.NoError(t, err)
		return answer
	}
	require.Equal(t, []byte{0x90, 0}, verify([]byte("\x08123456\xff\xff")...))
	page.AwaitText("li", "In use by the remote machine")
	assert.Contains(t, page.Eval(`return document.title`), "In use")
	page.CheckAccessible("remote-in-use")
	toggleReader(page, 1)
	assert.Contains(t, remote.Await(`The page forwards: (.*)\n`), ", ")
	toggleReader(page, 1)
	assert.Equal(t, rig.SimReader, remote.Await(`The page forwards: (.*)\n`))
	assert.Equal(t, []byte{0x90, 0}, verify(), "the other reader's card is still unlocked")

	const locks = `return (await navigator.locks.query()).held.length`
	assert.Equal(t, "1", page.Eval(locks))
	reloadPage(page)
	assert.Equal(t, rig.SimReader, remote.Await(`The page forwards: (.*)\n`), "a reload keeps the forwarding and the choice")
	_, secret, _ := strings.Cut(remote.Page, "#")
	assert.NotContains(t, page.Eval(`return [sessionStorage, localStorage, document.cookie, performance.getEntriesByType("resource")]`), secret)

	pressOnPage(page, "stop")
	remote.Await(`(The page has gone)`)
	page.AwaitText("#status", "Nothing is forwarded")
	page.Eval(`await until(async () => (await navigator.locks.query()).held.length === 0)`)
	reloadPage(page)
	assert.Equal(t, "Nothing is forwarded.", page.Eval(`return document.querySelector("#status").textContent`))
}

func TestThePageAsksAndThenReconnectsInTheBackgroundOnEachRoute(t *testing.T) {
	check := func(t *testing.T, a *rig.Account, browser *rig.Tab, listen ...string) {
		remote := rig.StartRemote(t)
		a.Serve(append(listen, "--sim=generic:piv")...)
		page := browser.Open(remote.Page)
		page.BringToFront()
		pressOnPage(page, "forward")
		a.NextPrompt(browser).Answer("refuse")
		page.AwaitText("#status", "not allowed to use your readers")
		assert.NotContains(t, remote.Text(), "The page", "a page without consent does not connect")

		page.BringToFront()
		pressOnPage(page, "forward")
		a.NextPrompt(browser).Answer("once")
		remote.AwaitReaders()
		page.AwaitText("#status", "Keep this tab open")
		browser.Open("about:blank").BringToFront()
		remote.Cut()
		remote.AwaitReaders()
		assert.Contains(t, rig.Succeed(t, rig.Command(remote.Environment(), "opensc-tool", "-s", "00a4040009a0000003080000100000")), "SW1=0x90")
	}
	rig.InBothBrowsers(t, func(t *testing.T, a *rig.Account, launch func() *rig.Tab) {
		check(t, a, launch())
	})
	t.Run("firefox without the extension", func(t *testing.T) {
		a := rig.NewAccount(t)
		check(t, a, rig.StartFirefox(t, a.Environment), "--listen", rig.UsualAddress)
	})
}

func TestThePageNamesEachProblemAndItsRemedy(t *testing.T) {
	remote, browser := rig.StartRemote(t), rig.StartChromium(t)
	var isDown, dropsUpgrades atomic.Bool
	passOn := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: remote.Address})
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if dropsUpgrades.Load() {
			r.Header.Del("Upgrade")
		}
		if isDown.Load() {
			w.WriteHeader(http.StatusBadGateway)
			return
		}
		passOn.ServeHTTP(w, r)
	}))
	t.Cleanup(proxy.Close)
	_, secret, _ := strings.Cut(remote.Page, "#")
	address := proxy.URL + "/user/card/#"

	for at, problem := range map[string]string{
		strings.Replace(remote.Page, "127.0.0.1", "plain.test", 1): "not secure.*https", address: "secret.*wrong or missing",
	} {
		page := browser.Open(at)
		page.AwaitText("#status", problem)
		assert.Equal(t, "0", page.Eval(`return document.querySelectorAll("button:enabled").length`))
	}

	page := browser.Open(address + "%wrong")
	page.AwaitText("#status", "not installed or not running.*cardbridge serve")
	page.CheckAccessible("remote-no-program")
	pressOnPage(page, "forward")
	page.AwaitText("#status", "not installed or not running")
	serve := func() *rig.Server {
		return rig.Serve(t, "--sim=generic:piv", "--listen", rig.UsualAddress, "--allow", proxy.URL, "--allow", remote.Origin)
	}
	program := serve()
	page.AwaitText("#status", "secret.*wrong or missing")

	page.Eval(`location.hash = given[0]`, secret)
	page.AwaitText("#status", "Nothing is forwarded")
	dropsUpgrades.Store(true)
	pressOnPage(page, "forward")
	page.AwaitText("#status", "proxy does not pass WebSockets")
	isDown.Store(true)
	page.AwaitText("#status", "no connection.*Trying again.*cardbridge remote")

	other := remote.Forward(browser)
	dropsUpgrades.Store(false)
	isDown.Store(false)
	page.AwaitText("#status", "Another page is forwarding")
	other.Close()
	page.AwaitText("#status", "Keep this tab open")

	program.Signal(syscall.SIGTERM)
	page.AwaitText("#status", "not installed or not running")
	serve()
	page.AwaitText("#status", "Keep this tab open")
	page.AwaitText("li", rig.SimReader)
}

func TestThePageKeepsNamesAsTextAndFitsAPhoneInArabic(t *testing.T) {
	const name = "<img src=x><b>Reader</b> WWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWW"
	remote := rig.StartRemote(t)
	rig.Serve(t, "--sim=generic:piv", "--listen", rig.UsualAddress)
	page := rig.StartChromium(t, chromedp.Flag("accept-lang", "ar")).Open(remote.Page)
	page.Do(chromedp.EmulateViewport(340, 720))
	page.Eval(`
		const context = {
			listReaders: async () => [given[0]],
			getStatusChange: async ([{ currentState }], { timeout }) =>
				timeout === 0 ? [] : currentState.unaware ? [{ readerName: given[0], eventState: { present: true }, eventCount: 1 }] : new Promise(() => {}),
		};
		Object.defineProperty(navigator, "smartCard", { value: { establishContext: async () => context } });`, name)
	pressOnPage(page, "forward")
	page.AwaitText("#status.good", "إعادة التوجيه جارية")
	assert.Equal(t, name, page.Eval(`return document.querySelector("li bdi").textContent`))
	assert.Equal(t, `["rtl",true]`, page.Eval(`const { dir, scrollWidth, clientWidth } = document.documentElement; return [dir, scrollWidth <= clientWidth]`))
	page.CheckAccessible("remote-arabic")
}
