//go:build e2e && linux

package pages

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
)

// loadIdentity defines signIn(), which gives the name and the reason of the error.
const loadIdentity = `
	identity = await import("/npm/identity.js");
	challenge = "c".repeat(44);
	signIn = (signal) => identity.signIn({ challenge, signal }).catch(({ name, reason }) => name + " " + reason);`

const trySignIn = loadIdentity + `return signIn();`

// serveAsReleased stands in for the released program, and answers every request as that does an unknown one.
func serveAsReleased(t *testing.T) string {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		conn, err := websocket.Accept(w, r, &websocket.AcceptOptions{InsecureSkipVerify: true})
		if !assert.NoError(t, err) {
			return
		}
		defer func() { _ = conn.CloseNow() }()
		for request := (rig.Members{}); wsjson.Read(r.Context(), conn, &request) == nil; {
			reply := rig.Members{"version": 1}
			if request["op"] != "hello" {
				reply = rig.Members{"id": request["id"], "error": rig.Members{
					"code": "BAD_REQUEST", "message": `this cardbridge has no operation "signIn"; a newer one may`,
				}}
			}
			_ = wsjson.Write(r.Context(), conn, reply)
		}
	}))
	t.Cleanup(server.Close)
	return server.URL
}

func TestIdentityChecksItsCallerAndFindsItsHost(t *testing.T) {
	site, page := rig.NewSite(t), rig.StartChromium(t)
	page.Visit(site.URL).Eval(loadIdentity)
	// No host is running, so an error that is a TypeError cannot have come from one.
	for call, want := range map[string]string{
		`identity.signIn()`: "TypeError",
		`identity.signIn({ challenge: challenge.slice(1) })`:                                           "TypeError",
		`identity.signIn({ challenge: new Uint8Array(64) })`:                                           "TypeError",
		`identity.signIn({ challenge, signal: AbortSignal.abort() })`:                                  "AbortError",
		`identity.getSigningCertificate({ signal: {} })`:                                               "TypeError",
		`identity.sign({ certificate: bytes(9), digest: bytes(32), algorithm: "HS256" })`:              "TypeError",
		`identity.sign({ certificate: bytes(9), digest: bytes(32), algorithm: "ES384" })`:              "TypeError",
		`identity.sign({ certificate: bytes(0), digest: bytes(32), algorithm: "ES256" })`:              "TypeError",
		`identity.sign({ certificate: "PEM", digest: bytes(32), algorithm: "ES256" })`:                 "TypeError",
		`identity.sign({ certificate: bytes(9), digest: bytes(64).subarray(16), algorithm: "PS384" })`: "NetworkError",
	} {
		assert.Equal(t, want, page.Eval(`const bytes = (length) => new Uint8Array(length); return outcome(`+call+`)`), call)
	}
	assert.Equal(t, "NetworkError host-not-running", page.Eval(trySignIn))
	assert.Equal(t, "NetworkError websocket-blocked", page.Visit(site.URL+"/?csp=connect-src 'none'").Eval(trySignIn))
	assert.Equal(t, "SecurityError insecure-context", page.Visit(strings.Replace(site.URL, "127.0.0.1", "site.test", 1)).Eval(trySignIn))

	site.Routes.HandleFunc("GET /frame", func(w http.ResponseWriter, _ *http.Request) {
		_, _ = w.Write([]byte(`<!doctype html><script>(async () => {` + trySignIn + `})().then((outcome) => parent.postMessage(outcome, "*"));</script>`))
	})
	assert.Equal(t, "SecurityError not-allowed-here", page.Visit(rig.NewSite(t).URL).Eval(`
		document.body.append(Object.assign(document.createElement("iframe"), { src: given[0] }));
		return new Promise((told) => { onmessage = ({ data }) => told(data); });`, site.URL+"/frame"))

	const configure = rig.LoadPackage + `cardbridge.configure({ host: given[0] });`
	const tooOld = "NotSupportedError version-mismatch"
	older := serveAsReleased(t)
	assert.Equal(t, tooOld, page.Visit(site.URL).Eval(configure+trySignIn, older))
	assert.Contains(t, page.Eval(`return identity.signIn({ challenge }).catch(({ message }) => message)`), "Update it")
	assert.Equal(t, tooOld, startWorker(page, "Worker", older).Eval(trySignIn), "in a worker")
	assert.Equal(t, tooOld, page.Visit(site.URL).Eval(`
		Object.defineProperty(Navigator.prototype, "smartCard", { get: () => "native" });`+configure+trySignIn, older), "beside a native API")
}

func TestIdentityPrefersTheExtensionAndAnAbortClosesItsPrompt(t *testing.T) {
	rig.InBothBrowsers(t, func(t *testing.T, a *rig.Account, launch func() *rig.Tab) {
		site := rig.NewSite(t)
		a.Serve("--sim=generic:piv")
		page := launch().Visit(site.URL)
		page.Eval(rig.LoadPackage+`cardbridge.configure({ host: given[0] });`+loadIdentity+`
			controller = new AbortController();
			pending = signIn(controller.signal);`, serveAsReleased(t))
		require.Eventually(t, func() bool { return len(page.PromptWindows()) == 1 }, rig.Patience, rig.PollInterval)
		assert.Equal(t, "AbortError undefined", page.Eval(`controller.abort(); return pending;`))
		require.Eventually(t, func() bool { return len(page.PromptWindows()) == 0 }, rig.Patience, rig.PollInterval)
	})
}
