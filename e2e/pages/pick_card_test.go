//go:build e2e && linux

package pages

import (
	"net/http"
	"net/url"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/internal/testing/testcard"
	"cardbridge/pcsc"
	"cardbridge/rm"
	"cardbridge/sim"
)

func bundlePickCard(t *testing.T) string {
	return rig.Succeed(t, rig.Command(nil, "node_modules/.bin/esbuild", "--bundle", "--format=esm", "./js/src/pick-card/index.ts"))
}

// openPickCard opens a page that has pickCard and a context, under a policy that allows no style and no HTML from strings.
func openPickCard(t *testing.T, backend pcsc.ResourceManager) *rig.Tab {
	site, bundle := rig.NewSite(t), bundlePickCard(t)
	site.Routes.HandleFunc("GET /pick-card.js", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/javascript")
		_, _ = w.Write([]byte(bundle))
	})
	const policy = "default-src 'none'; script-src http://127.0.0.1:*; connect-src ws:; require-trusted-types-for 'script'"
	page := rig.StartChromium(t).Visit(site.Page(hostOn(t, backend, site)) + "&csp=" + url.QueryEscape(policy))
	page.Eval(`
		violations = [];
		addEventListener("securitypolicyviolation", (event) => violations.push(event.violatedDirective));
		({ pickCard } = await import("/pick-card.js"));
		context = await navigator.smartCard.establishContext();
		document.documentElement.lang = "en";
		opening = document.body.appendChild(document.createElement("button"));
		opening.focus();
		before = document.documentElement.outerHTML;
		// The context is used at once, in the same turn as the promise settles.
		pick = (options) => (picked = pickCard(context, options).catch((error) => error.responseCode ?? error.name)
			.then(async (result) => (await context.listReaders(), result)));`)
	return page
}

// picked waits for the outcome, and checks that the page is as it was.
func picked(b *rig.Tab) string {
	b.T.Helper()
	outcome := b.Eval(`return picked`)
	assert.Equal(b.T, "[true,true,0,[]]", b.Eval(`
		return [document.documentElement.outerHTML === before, document.activeElement === opening, document.adoptedStyleSheets.length, violations];`))
	return outcome
}

func TestPickCard(t *testing.T) {
	manager := rm.New()
	defer manager.Close()
	const nameA, nameB = "<b>Reader</b> A", "Reader B"
	a, b := sim.NewReader(nameA), sim.NewReader(nameB)
	page := openPickCard(t, manager)
	focused := func() string {
		return page.Eval(`return document.activeElement.ariaLabel ?? document.activeElement.textContent`)
	}

	// It follows readers, says why a card does not fit, and takes the first that does.
	page.Eval(`pick({ filters: [{ atr: "3F00" }, { atr: Uint8Array.of(0x3b, 0x80, 0x80, 0xf1, 0xff), mask: "ff:ff:ff:0f:00" }] })`)
	page.AwaitText("dialog:modal", "No card reader was found")
	assert.Equal(t, "14px", page.Eval(`return getComputedStyle(document.querySelector("dialog")).borderRadius`))
	require.NoError(t, a.Plug(manager))
	require.NoError(t, b.Plug(manager))
	page.AwaitText("dialog", `Insert your card[^]*<b>Reader</b> A\s+No card\s+Reader B`)
	b.Unplug()
	page.AwaitText("dialog ul", "^(?![^]*Reader B)")
	a.Insert(testcard.New(nil))
	page.AwaitText("dialog", "does not answer")
	a.Insert(testcard.New(testcard.OnlyT0))
	page.AwaitText("dialog", "not the kind of card")
	page.CheckAccessible("pick-card-waiting")
	a.Insert(testcard.New(testcard.BothProtocols))
	require.Equal(t, nameA, picked(page))

	// One card that fits needs no dialog.
	assert.Equal(t, "0", page.Eval(`
		let changes = 0;
		new MutationObserver(() => changes++).observe(document.body, { childList: true });
		await pick();
		return changes;`))
	assert.Equal(t, nameA, picked(page))

	// Between two the person chooses, by keyboard.
	b.Insert(testcard.New(testcard.OnlyT0))
	require.NoError(t, b.Plug(manager))
	page.Eval(`await until(async () => (await context.getStatusChange([{ readerName: given[0], currentState: {} }]))[0].eventState.present); pick()`, nameB)
	page.AwaitText("dialog", "Choose the card")
	page.CheckAccessible("pick-card-choice")
	assert.Equal(t, "Use this card: "+nameA, focused())
	page.Do(chromedp.KeyEvent(kb.Tab), chromedp.KeyEvent(kb.Enter))
	assert.Equal(t, nameB, picked(page))

	// Pulling one of them does not choose the other, and does not lose the focus.
	page.Eval(`pick({ texts: { empty: "Leer", cancel: "Abbrechen", title: undefined } })`)
	page.AwaitText("dialog", "Present your card[^]*Choose the card")
	a.Remove()
	page.AwaitText("dialog", "Leer[^]*Use this card")
	assert.Equal(t, "Abbrechen", focused())
	page.Do(chromedp.KeyEvent(kb.Enter))
	assert.Equal(t, "AbortError", picked(page))

	// It waits for a card that someone has to themselves.
	page.Eval(`
		const other = await navigator.smartCard.establishContext();
		({ connection } = await other.connect(given[0], "exclusive", { preferredProtocols: ["t0"] }));
		pick();`, nameB)
	page.AwaitText("dialog", "Another page or program")
	page.Eval(`await connection.disconnect()`)
	assert.Equal(t, nameB, picked(page))

	b.Remove()
	page.Eval(`await until(async () => (await context.getStatusChange([{ readerName: given[0], currentState: {} }]))[0].eventState.empty)`, nameB)
	for want, cancel := range map[string]func(){
		"AbortError": func() { page.Do(chromedp.KeyEvent(kb.Escape)) },
		"RangeError": func() { page.Eval(`controller.abort(new RangeError())`) },
	} {
		page.Eval(`controller = new AbortController(); pick({ signal: controller.signal })`)
		page.AwaitText("dialog", "Insert your card")
		cancel()
		assert.Equal(t, want, picked(page))
	}
	for _, script := range []string{
		`pick({ signal: AbortSignal.abort() })`,
		`const controller = new AbortController(); pick({ signal: controller.signal }); controller.abort()`,
		`pick(); (await until(() => document.querySelector("dialog"))).remove(); opening.focus()`,
	} {
		page.Eval(script)
		assert.Equal(t, "AbortError", picked(page), script)
	}

	// A failure closes the dialog too.
	page.Eval(`picked = outcome(pickCard(context))`)
	page.AwaitText("dialog", "Insert your card")
	manager.Close()
	assert.Equal(t, "no-service", picked(page))
}

func TestPickCardNeverTakesABuiltInCardUnasked(t *testing.T) {
	manager := rm.New()
	defer manager.Close()
	const helloName, plugged = "Windows Hello for Business 1", "Yubico Reader 0"
	for _, name := range []string{"Microsoft UICC ISO Reader 3f873476 0", "Microsoft Virtual Smart Card 0"} {
		reader := sim.NewReader(name)
		reader.Insert(testcard.New(testcard.BothProtocols))
		require.NoError(t, reader.Plug(manager))
	}
	hello, reader := sim.NewReader(helloName), sim.NewReader(plugged)
	hello.Insert(testcard.New(testcard.OnlyT0))
	require.NoError(t, hello.Plug(manager))
	page := openPickCard(t, manager)

	// It waits for a card that someone presents, and Enter does not choose a built-in one.
	page.Eval(`pick()`)
	page.AwaitText("dialog", "No card reader was found[^]*Windows Hello")
	assert.Equal(t, "Cancel", page.Eval(`return document.activeElement.textContent`))
	require.NoError(t, reader.Plug(manager))
	page.AwaitText("dialog", `Insert your card.*\s+Yubico[^]*Windows Hello`)
	page.CheckAccessible("pick-card-built-in")
	reader.Insert(testcard.New(testcard.BothProtocols))
	assert.Equal(t, plugged, picked(page))

	// Beside one presented card, there is nothing to choose.
	page.Eval(`pick()`)
	assert.Equal(t, plugged, picked(page))

	// A filter or the user can ask for it.
	page.Eval(`pick({ filters: [{ atr: "3B021450" }] })`)
	assert.Equal(t, helloName, picked(page))
	reader.Remove()
	page.Eval(`await until(async () => (await context.getStatusChange([{ readerName: given[0], currentState: {} }]))[0].eventState.empty); pick()`, plugged)
	page.Do(chromedp.Click(`[aria-label$="` + helloName + `"]`))
	assert.Equal(t, helloName, picked(page))
}

// Node has no DOM, so this also shows that importing does nothing.
func TestPickCardNamesAWrongOption(t *testing.T) {
	module := "data:text/javascript," + url.PathEscape(bundlePickCard(t))
	for arguments, want := range map[string]string{
		``:                                     "the first argument must be a context",
		`c, null`:                              "options must be an object",
		`c, { atr: "3B00" }`:                   `options has no member "atr"; it takes { filters,`,
		`c, { filters: [] }`:                   "leave it out to accept any card",
		`c, { filters: ["3B00"] }`:             "filters[0] must be an object: { atr, mask }",
		`c, { filters: [{ mask: "FFFF" }] }`:   "filters[0].atr must be hex",
		`c, { filters: [{ atr: "3B 0O" }] }`:   `filters[0].atr has "0O"`,
		`c, { filters: [{ atr: "3B" }] }`:      "2 to 33 bytes, not 1",
		`c, { signal: new AbortController() }`: "signal must be an AbortSignal",
		`c, { texts: { titel: "a" } }`:         `texts has no member "titel"`,
		`c, { texts: { title: 1 } }`:           "texts.title must be a string",

		`c, { filters: [{ atr: "0x3B, 0x00", mask: "FF" }] }`: "mask must have 2 bytes as its atr does, not 1",
		`c, { filters: [{ atr: "3Bh 00h" }] }`:                "call it from a page",
	} {
		printed := rig.Succeed(t, rig.Command(nil, "node", "--input-type=module", "--eval", `
			const { pickCard } = await import(process.argv[1]), c = { getStatusChange() {} };
			await pickCard(`+arguments+`).catch((error) => console.log(String(error)));`, module))
		assert.Contains(t, printed, "TypeError: pickCard: ", arguments)
		assert.Contains(t, printed, want, arguments)
	}
}
