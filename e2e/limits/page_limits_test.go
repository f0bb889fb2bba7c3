//go:build e2e && linux

package limits

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"cardbridge/e2e/rig"
)

const establishFailure = `return navigator.smartCard.establishContext().catch((error) => error.responseCode + " " + error.message);`

func TestAPagePastItsSitesLimitIsToldWhyOnEachRoute(t *testing.T) {
	a, site := rig.NewAccount(t), rig.NewSite(t)
	host := a.Serve("--sim=generic", "--allow", site.URL)
	browser := a.Chromium()
	hoarder := browser.Open(site.PlainPage())
	hoarder.Eval(`
		sockets = Array.from({ length: 64 }, () => new WebSocket(given[0]));
		await Promise.all(sockets.map((socket) => new Promise((greeted) => {
			socket.onopen = () => socket.send('{"op":"hello","version":1}');
			socket.onmessage = greeted;
		})));`, strings.Replace(host.URL, "http", "ws", 1)+"/ws")
	for _, address := range []string{site.Page(host.URL), site.PlainPage()} {
		page := browser.Visit(address)
		assert.Regexp(t, "^server-too-busy a site may have 64 pages.*close some", page.Eval(establishFailure), address)
		assert.Equal(t, "too-busy", page.Route(), address)
	}
	hoarder.Close()
	browser.Eval(`await until(async () => await outcome(navigator.smartCard.establishContext()) === "resolved");`)
}

func TestATabCannotStartRelaysWithoutEnd(t *testing.T) {
	a, site := rig.NewAccount(t), rig.NewSite(t)
	a.Serve("--sim=generic", "--allow", site.URL)
	browser := a.Chromium()
	page, other := browser.Open(site.PlainPage()), browser.Open(site.PlainPage())
	assert.Regexp(t, "too often", page.Eval(`
		const emit = (name, detail) => dispatchEvent(new CustomEvent("cardbridge:" + name, { detail }));
		for (let channel = 0; channel < 400; ) {
			const batch = Array.from({ length: 8 }, () => String(channel++));
			const replies = await Promise.all(batch.map((name) => new Promise((done) => {
				addEventListener("cardbridge:" + name + ":reply", ({ detail }) => done(JSON.parse(detail)));
				emit("open", name);
				emit(name + ":request", '{"op":"hello","version":1}');
			})));
			for (const name of batch) emit(name + ":close");
			const refusal = replies.find(({ error }) => error);
			if (refusal) return refusal.error.message;
		}`))
	assert.Equal(t, "resolved", other.Eval(rig.EstablishOutcome))
	page.Eval(`await until(async () => await outcome(navigator.smartCard.establishContext()) === "resolved");`)
}

func TestALinkThatHasEndedLeavesNoTimerOrListener(t *testing.T) {
	site := rig.NewSite(t)
	page := rig.StartChromium(t).Visit(site.Page(rig.Serve(t, "--sim=generic", "--allow", site.URL).URL))
	assert.Equal(t, "[0,1]", page.Eval(`
		const [timers, listeners] = [new Set(), new Set()];
		let started = 0;
		setTimeout = () => (timers.add(++started), started);
		clearTimeout = (timer) => timers.delete(timer);
		addEventListener = (_, listener) => listeners.add(listener);
		// A socket that opens and closes without a word.
		WebSocket = class {
			constructor() { queueMicrotask(() => { this.onopen(); this.onclose(); }); }
			static CLOSED = 3;
			send() {}
			close() {}
		};
		for (let round = 0; round < 3; round++) await outcome(navigator.smartCard.establishContext());
		return started === 3 && [timers.size, listeners.size];`))
}
