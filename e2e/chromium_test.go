//go:build e2e && linux

package e2e

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"
)

// tab is a page in Chromium.
type tab struct {
	t   testing.TB
	ctx context.Context
}

// startChromium returns the first tab of a new browser with a new profile.
func startChromium(t testing.TB) *tab {
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath("chromium"),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.Flag("disable-component-update", true),
		chromedp.Flag("js-flags", "--expose-gc"),
		chromedp.Flag("host-resolver-rules", "MAP *.test 127.0.0.1"),
	)
	allocator, stop := chromedp.NewExecAllocator(bounded(t), options...)
	t.Cleanup(stop)
	return (&tab{t, allocator}).open("about:blank")
}

// open opens another tab in the same browser.
func (b *tab) open(url string) *tab {
	ctx, closeTab := chromedp.NewContext(b.ctx)
	b.t.Cleanup(closeTab)
	return (&tab{b.t, ctx}).visit(url)
}

func (b *tab) visit(url string) *tab {
	b.t.Helper()
	b.do(chromedp.Navigate(url))
	return b
}

func (b *tab) close() { require.NoError(b.t, chromedp.Cancel(b.ctx)) }

func (b *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	require.NoError(b.t, chromedp.Do(b.ctx, steps...))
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
	result, err := chromedp.Run(b.ctx, chromedp.Evaluate[string](script, chromedp.EvalAwaitPromise))
	require.NoError(b.t, err, body)
	return result
}

// awaitText waits until the element's text matches pattern.
func (b *tab) awaitText(selector, pattern string) {
	b.t.Helper()
	b.eval(`await until(() => new RegExp(given[1]).test(document.querySelector(given[0])?.innerText))`, selector, pattern)
}

// screenshot saves the page in the folder that SCREENSHOTS names, if it names one.
func (b *tab) screenshot(name string) {
	if folder := os.Getenv("SCREENSHOTS"); folder != "" {
		picture, err := chromedp.Run(b.ctx, chromedp.CaptureScreenshot())
		require.NoError(b.t, err)
		require.NoError(b.t, os.WriteFile(folder+"/"+name+".png", picture, 0o644))
	}
}

// goBack waits for no load event, which a page from the back/forward cache never has.
func (b *tab) goBack() {
	from := b.eval(`setTimeout(() => history.back()); return location.href;`)
	require.Eventually(b.t, func() bool {
		at, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("location.href"))
		return err == nil && at != from
	}, patience, pollInterval)
}
