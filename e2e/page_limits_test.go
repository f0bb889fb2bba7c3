//go:build e2e && linux

package e2e

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

const establishFailure = `return navigator.smartCard.establishContext().catch((error) => error.responseCode + " " + error.message);`

func TestAPagePastItsSitesLimitIsToldWhyOnEachRoute(t *testing.T) {
	a, site := newAccount(t), newSite(t)
	host := a.serve("--sim=generic", "--allow", site.URL)
	browser := a.chromium()
	hoarder := browser.open(site.plainPage())
	hoarder.eval(`
		sockets = Array.from({ length: 64 }, () => new WebSocket(given[0]));
		await Promise.all(sockets.map((socket) => new Promise((greeted) => {
			socket.onopen = () => socket.send('{"op":"hello","version":1}');
			socket.onmessage = greeted;
		})));`, strings.Replace(host.url, "http", "ws", 1)+"/ws")
	for _, address := range []string{site.page(host.url), site.plainPage()} {
		page := browser.visit(address)
		assert.Regexp(t, "^server-too-busy a site may have 64 pages.*close some", page.eval(establishFailure), address)
		assert.Equal(t, "too-busy", page.route(), address)
	}
	hoarder.close()
	browser.eval(`await until(async () => await outcome(navigator.smartCard.establishContext()) === "resolved");`)
}

func TestATabCannotStartRelaysWithoutEnd(t *testing.T) {
	a, site := newAccount(t), newSite(t)
	a.serve("--sim=generic", "--allow", site.URL)
	browser := a.chromium()
	page, other := browser.open(site.plainPage()), browser.open(site.plainPage())
	assert.Regexp(t, "too often", page.eval(`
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
	assert.Equal(t, "resolved", other.eval(establishOutcome))
	page.eval(`await until(async () => await outcome(navigator.smartCard.establishContext()) === "resolved");`)
}

func TestALinkThatHasEndedLeavesNoTimerOrListener(t *testing.T) {
	site := newSite(t)
	page := startChromium(t).visit(site.page(serve(t, "--sim=generic", "--allow", site.URL).url))
	assert.Equal(t, "[0,1]", page.eval(`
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
