//go:build e2e && linux

package rig

import (
	"encoding/json"
	"fmt"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"
)

// Tab is a page in either browser.
type Tab struct {
	T testing.TB
	Engine
}

// Engine is what a Tab needs of a browser.
type Engine interface {
	newTab() Engine
	navigate(url string) error
	// Evaluate awaits a script that yields a string.
	Evaluate(script string) (string, error)
	CloseTab() error
}

// Open opens another tab in the same browser.
func (b *Tab) Open(url string) *Tab {
	b.T.Helper()
	return (&Tab{b.T, b.newTab()}).Visit(url)
}

// Visit loads url in this tab.
func (b *Tab) Visit(url string) *Tab {
	b.T.Helper()
	require.NoError(b.T, b.navigate(url))
	return b
}

// Close closes the tab.
func (b *Tab) Close() { require.NoError(b.T, b.CloseTab()) }

// goBack waits for no load event, which a page from the back/forward cache never has.
func (b *Tab) goBack() {
	from := b.Eval(`setTimeout(() => history.back()); return location.href;`)
	require.Eventually(b.T, func() bool {
		at, err := b.Evaluate("location.href")
		return err == nil && at != from
	}, Patience, PollInterval)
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

// Eval runs body as an async function, in which `given` is the array of arguments. It returns a string
// result as it is, and any other as JSON.
func (b *Tab) Eval(body string, given ...any) string {
	b.T.Helper()
	encoded, err := json.Marshal(given)
	require.NoError(b.T, err)
	script := fmt.Sprintf(`(async (given) => {%s %s})(%s).then((v) => typeof v === "string" ? v : JSON.stringify(v ?? null))`, helpers, body, encoded)
	result, err := b.Evaluate(script)
	require.NoError(b.T, err, body)
	return result
}

// AwaitText waits until the element's text matches pattern.
func (b *Tab) AwaitText(selector, pattern string) {
	b.T.Helper()
	b.Eval(`
		const text = () => document.querySelector(given[0])?.innerText;
		const deadline = Date.now() + given[2];
		await until(() => {
			if (Date.now() > deadline) throw new Error(given[1] + " is not in: " + text());
			return new RegExp(given[1]).test(text());
		});`, selector, pattern, (Patience / 3).Milliseconds())
}

// TypeKeys types in either browser. It returns the error, because the last key may close the tab.
func (b *Tab) TypeKeys(keys string) error {
	if firefox, isFirefox := b.Engine.(firefoxTab); isFirefox {
		_, err := firefox.ask("press", keys)
		return err
	}
	return chromedp.Do(b.CDP(), chromedp.KeyEvent(keys))
}
