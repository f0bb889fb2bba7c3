//go:build e2e && linux

package e2e

import (
	"encoding/json"
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"
)

// tab is a page in either browser.
type tab struct {
	t testing.TB
	engine
}

type engine interface {
	newTab() engine
	navigate(url string) error
	// evaluate awaits a script that yields a string.
	evaluate(script string) (string, error)
	closeTab() error
}

// open opens another tab in the same browser.
func (b *tab) open(url string) *tab {
	b.t.Helper()
	return (&tab{b.t, b.newTab()}).visit(url)
}

func (b *tab) visit(url string) *tab {
	b.t.Helper()
	require.NoError(b.t, b.navigate(url))
	return b
}

func (b *tab) close() { require.NoError(b.t, b.closeTab()) }

// goBack waits for no load event, which a page from the back/forward cache never has.
func (b *tab) goBack() {
	from := b.eval(`setTimeout(() => history.back()); return location.href;`)
	require.Eventually(b.t, func() bool {
		at, err := b.evaluate("location.href")
		return err == nil && at != from
	}, patience, pollInterval)
}

// helpers are in scope for every script. Whatever a script assigns to an
// undeclared name is still there for the next.
const helpers = `
	const outcome = (promise) => promise.then(() => "resolved", (error) => error.responseCode ?? error.name);
	const send = async (connection, ...bytes) => new Uint8Array(await connection.transmit(Uint8Array.from(bytes))).toHex();
	const connect = async (mode = "shared") => {
		const context = await navigator.smartCard.establishContext();
		const [reader] = await context.listReaders();
		return (await context.connect(reader, mode, { preferredProtocols: ["t1"] })).connection;
	};
	const until = async (check) => {
		for (let value; ; await new Promise((next) => setTimeout(next, 10))) if ((value = await check())) return value;
	};
`

// eval runs the body of an async function, whose `given` holds the arguments, and
// returns its result: a string as it is, anything else as JSON.
func (b *tab) eval(body string, given ...any) string {
	b.t.Helper()
	encoded, err := json.Marshal(given)
	require.NoError(b.t, err)
	script := fmt.Sprintf(`(async (given) => {%s %s})(%s).then((v) => typeof v === "string" ? v : JSON.stringify(v ?? null))`, helpers, body, encoded)
	result, err := b.evaluate(script)
	require.NoError(b.t, err, body)
	return result
}

// awaitText waits until the element's text matches pattern.
func (b *tab) awaitText(selector, pattern string) {
	b.t.Helper()
	b.eval(`
		const text = () => document.querySelector(given[0])?.innerText;
		const deadline = Date.now() + given[2];
		await until(() => {
			if (Date.now() > deadline) throw new Error(given[1] + " is not in: " + text());
			return new RegExp(given[1]).test(text());
		});`, selector, pattern, (patience / 3).Milliseconds())
}
