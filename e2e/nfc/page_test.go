//go:build e2e && linux

package nfc

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"syscall"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"
	"github.com/stretchr/testify/assert"

	"cardbridge/e2e/rig"
)

func serveScript(text string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/javascript")
		_, _ = io.WriteString(w, text)
	}
}

// serveAsReleased stands in for version 0.1.0, which knows none of the operations for tags.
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
					"code": "BAD_REQUEST", "message": `this cardbridge has no operation "nfcScan"; a newer one may`,
				}}
			}
			_ = wsjson.Write(r.Context(), conn, reply)
		}
	}))
	t.Cleanup(server.Close)
	return server.URL
}

func TestAPageAndItsHost(t *testing.T) {
	browser, site := rig.StartChromium(t), rig.NewSite(t)
	const tryAll = `
		const ndef = new NDEFReader();
		return [await outcome(ndef.scan()), await outcome(ndef.write("")), await outcome(ndef.makeReadOnly())].join();`
	const unsupported = "NotSupportedError,NotSupportedError,NotSupportedError"

	t.Run("a native NDEFReader and an insecure page are left alone", func(t *testing.T) {
		page, look := within(t, browser), `await import("/npm/nfc.js"); return [self.NDEFReader, typeof NDEFRecord];`
		assert.Equal(t, `["native","undefined"]`, page.Visit(site.URL).Eval(`NDEFReader = "native";`+look))
		assert.Equal(t, `[null,"undefined"]`, page.Visit(strings.Replace(site.URL, "127.0.0.1", "site.test", 1)).Eval(look))
	})

	t.Run("an old program", func(t *testing.T) {
		page := within(t, browser).Visit(site.URL)
		assert.Equal(t, unsupported, page.Eval(loadPackage+tryAll, serveAsReleased(t)))
		assert.Contains(t, page.Eval(`return new NDEFReader().scan().catch(String)`), "Update it")
	})

	t.Run("the program stops", func(t *testing.T) {
		host := rig.Serve(t, "--sim=generic", "--allow", site.URL)
		page := within(t, browser).Visit(site.Page(host.URL))
		page.Eval(`
			const ndef = new NDEFReader();
			failed = new Promise((onreadingerror) => Object.assign(ndef, { onreadingerror }));
			await ndef.scan();
			written = outcome(ndef.write("text"));`)
		host.Signal(syscall.SIGKILL)
		assert.Equal(t, "readingerror NetworkError", page.Eval(`return (await failed).type + " " + await written`))
		assert.Equal(t, unsupported, page.Eval(tryAll))
	})

	t.Run("a scan resumes after the back/forward cache", func(t *testing.T) {
		address := site.Page(rig.Serve(t, "--sim=generic:ntag213", "--allow", site.URL).URL)
		page := within(t, browser).Visit(address)
		page.Eval(`
			seen = [];
			const ndef = new NDEFReader();
			ndef.onreading = ndef.onreadingerror = ({ type }) => seen.push(type);
			await ndef.scan();
			await until(() => seen.length > 0);`)
		page.Visit(address + "&next").Eval(`setTimeout(() => history.back())`)
		assert.Eventually(t, func() bool {
			seen, _ := page.Evaluate(`seen.join()`)
			return seen == "reading,reading"
		}, rig.Patience/6, rig.PollInterval)
	})

	t.Run("a prompt in a tab does not abort the operation that it is for", func(t *testing.T) {
		a := rig.NewAccount(t)
		page := within(t, browser).Visit(site.Page(a.Serve("--sim=generic:ntag213").URL))
		answer := func(value string) string {
			prompt := a.NextPrompt(page)
			page.Eval(hide)
			prompt.BringToFront()
			prompt.Answer(value)
			page.Eval(`cover.close()`)
			page.BringToFront()
			return page.Eval(`return pending`)
		}
		page.Eval(`ndef = new NDEFReader(); pending = outcome(ndef.scan());`)
		assert.Equal(t, "NotAllowedError", answer("refuse"))
		page.Eval(`pending = outcome(ndef.write("text"));`)
		assert.Equal(t, "resolved", answer("once"))
		page.Eval(`pending = outcome(ndef.makeReadOnly());`)
		assert.Equal(t, "resolved", answer("confirm"))
	})

	t.Run("the example", func(t *testing.T) {
		server := rig.Start(t, rig.Command(nil, "node", "examples/serve.js", "nfc", "0"))
		t.Cleanup(func() { server.Signal(syscall.SIGTERM) })
		origin := server.Await(`(http://\S+)\n`)
		rig.Serve(t, "--sim=generic:ntag213,url=https://example.org/", "--listen", rig.UsualAddress, "--allow", origin)
		page := within(t, browser).Visit(origin)
		page.Do(chromedp.Click("#read"))
		page.AwaitText("output", "04:26:47:09:48:e8:13\nurl: https://example.org/")
		page.Do(chromedp.Click("#write"))
		page.AwaitText("output", "^Written")
		page.Do(chromedp.Click("#read"))
		page.AwaitText("output", "text: Hello")
	})
}

func TestTheCodecAgreesWithAnother(t *testing.T) {
	rig.Succeed(t, rig.Command(nil, "node", "--test", "e2e/nfc/codec.test.js"))
}
