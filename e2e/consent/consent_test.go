//go:build e2e && linux

package consent

import (
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
)

const (
	startEstablishing = `pending = outcome(navigator.smartCard.establishContext());`
	startConnecting   = `pending = outcome(connect());`
	pendingOutcome    = `return pending;`
	shownCode         = `return document.querySelector("label strong").innerText;`
)

// consentRig is a site that has not been let in, with a card in the reader.
type consentRig struct {
	*rig.Account
	site          *rig.Site
	host          *rig.Server
	browser, page *rig.Tab
	pageURL       string
}

func onBothRoutes(t *testing.T, check func(*testing.T, *consentRig)) {
	for _, route := range []string{"websocket", "extension"} {
		t.Run(route, func(t *testing.T) { check(t, newConsentRig(t, route)) })
	}
}

func newConsentRig(t *testing.T, route string) *consentRig {
	r := &consentRig{Account: rig.NewAccount(t), site: rig.NewSite(t)}
	r.host = r.Serve("--backend=vpcd")
	r.site.Act(t, "insert")
	if route == "extension" {
		r.browser, r.pageURL = r.Chromium(), r.site.PlainPage()
	} else {
		r.browser, r.pageURL = rig.StartChromium(t), r.site.Page(r.host.URL)
	}
	r.page = r.browser.Open(r.pageURL)
	return r
}

// ask starts script, answers the prompts that follow, and returns its outcome.
func (r *consentRig) ask(script string, answers ...string) string {
	r.page.BringToFront()
	r.page.Eval(script)
	for _, answer := range answers {
		r.NextPrompt(r.browser).Answer(answer)
	}
	return r.page.Eval(pendingOutcome)
}

func TestAlwaysIsKeptAndCanBeRevokedInMidTransaction(t *testing.T) {
	onBothRoutes(t, func(t *testing.T, r *consentRig) {
		require.Equal(t, "resolved", r.ask(startConnecting, "always"))

		r.host.Signal(syscall.SIGTERM)
		r.site.Act(t, "pull")
		r.Serve("--backend=vpcd", "--listen", strings.TrimPrefix(r.host.URL, "http://"))
		r.site.Act(t, "insert")
		r.page.Visit(r.pageURL).Eval(rig.WaitForCard + rig.HoldCard + rig.LeaveWaiting)

		r.Cardbridge("permissions", "revoke", r.site.URL)
		assert.Equal(t, `["InvalidStateError","InvalidStateError","InvalidStateError"]`, r.page.Eval(`
			return [await outcome(send(connection, 0, 0xee, 0, 0)), await transaction, await wait];`))
		require.Equal(t, "resolved", r.ask(startConnecting, "once"))
		assert.Equal(t, "6982", r.page.Eval(rig.AskIfLoggedIn))
		assert.Equal(t, []string{"00200000", "00220000"}, r.site.Act(t, "seen"))
	})
}

// A help desk can tell each of these refusals from the others by the code in the page's error.
func TestRefusalsBlocksAndTheEmbargo(t *testing.T) {
	const askForCode = `pending = connect().catch((error) => error.name + " " + error.message.match(/\[cardbridge:(.*)\]/)?.[1]);`
	onBothRoutes(t, func(t *testing.T, r *consentRig) {
		assert.Equal(t, "NotAllowedError refused", r.ask(askForCode, "refuse"))
		assert.Equal(t, "NotAllowedError refused", r.ask(askForCode, "refuse"))
		r.page.Eval(askForCode)
		closed := r.NextPrompt(r.browser)
		closed.AwaitText(".primary:enabled", "Allow")
		closed.Close()
		assert.Equal(t, "NotAllowedError prompt-closed", r.page.Eval(pendingOutcome))
		assert.Equal(t, "NotAllowedError embargo", r.ask(askForCode))
		assert.Contains(t, r.Cardbridge("permissions"), "embargo")

		r.Cardbridge("permissions", "revoke", r.site.URL)
		r.Cardbridge("permissions", "grant", r.site.URL)
		assert.Equal(t, "NotAllowedError blocked", r.ask(askForCode, "block"))
		assert.Equal(t, "NotAllowedError blocked", r.ask(askForCode))
		assert.Regexp(t, rig.VPCDReader+" +block", r.Cardbridge("permissions"))
		assert.Empty(t, r.site.Act(t, "seen"))
	})
}

func TestThisTimeEndsWithTheCardAndWithThePage(t *testing.T) {
	onBothRoutes(t, func(t *testing.T, r *consentRig) {
		r.page.Eval(startConnecting)
		prompt := r.NextPrompt(r.browser)
		prompt.AwaitText("#notes", "any contactless card")
		prompt.Eval(`document.querySelector("#any-card:checked").click()`)
		prompt.AwaitText("#notes", "ends when you take the card out")
		prompt.Answer("once")
		require.Equal(t, "resolved", r.page.Eval(pendingOutcome))
		assert.Equal(t, 2, strings.Count(r.Cardbridge("permissions", "--json"), `"once"`))
		r.page.Eval(rig.LeaveWaiting)
		r.site.Act(t, "pull")
		r.page.Eval(`await wait`)
		r.site.Act(t, "insert")
		assert.Equal(t, "NotAllowedError", r.ask(rig.WaitForCard+startConnecting, "refuse"))

		r.page.Close()
		assert.Eventually(t, func() bool { return r.Cardbridge("permissions") == "No grants.\n" }, rig.Patience, rig.PollInterval)
	})
}

func TestAPageThatLeavesTakesItsPromptWithIt(t *testing.T) {
	onBothRoutes(t, func(t *testing.T, r *consentRig) {
		r.page.Eval(startEstablishing)
		prompt := r.NextPrompt(r.browser)
		served := prompt.Eval(`return location.protocol`) == "http:"
		r.page.Close()
		if !served {
			assert.Eventually(t, func() bool { return len(r.browser.PromptWindows()) == 0 }, rig.Patience, rig.PollInterval)
			assert.Equal(t, "No grants.\n", r.Cardbridge("permissions"))
			return
		}
		prompt.AwaitText("main", "This request is over")
		assert.Equal(t, "410", prompt.Eval(`return (await fetch("", { method: "POST", body: new URLSearchParams({ answer: "always" }) })).status`))
		assert.Equal(t, "No grants.\n", r.Cardbridge("permissions"))
	})
}

func TestASiteCannotAnswerItsOwnPromptEvenWithItsAddress(t *testing.T) {
	r := newConsentRig(t, "websocket")
	r.page.Eval(startEstablishing)
	address := r.Opened.Await(`(\S+)\n`)
	assert.Equal(t, "TypeError", r.page.Eval(`
		const body = new URLSearchParams({ answer: "always" });
		await outcome(fetch(given[0], { method: "POST", mode: "no-cors", body }));
		const frame = document.body.appendChild(Object.assign(document.createElement("iframe"), { name: "target", src: given[0] }));
		await new Promise((loaded) => { frame.onload = loaded; });
		const form = document.body.appendChild(Object.assign(document.createElement("form"), { method: "post", action: given[0], target: "target" }));
		form.append(Object.assign(document.createElement("input"), { name: "answer", value: "always" }));
		await new Promise((loaded) => { frame.onload = loaded; form.submit(); });
		return outcome(fetch(given[0]));`, address))
	prompt := r.browser.Open(address)
	prompt.Answer("refuse")
	prompt.AwaitText("main", "Not allowed")
	assert.Equal(t, "NotAllowedError", r.page.Eval(pendingOutcome))
}

func TestThePromptListsTheReadersAndAllowsOnlyTheChosenOne(t *testing.T) {
	const contactless, contact = "Gemalto Prox-DU (00000001) 00 00", "Gemalto Prox-DU (00000001) 00 01"
	const chosen = `return document.querySelector("[type=radio]:checked").value`
	a, site := rig.NewAccount(t), rig.NewSite(t)
	host := a.Serve("--sim=prox-du:mifare-1k")
	page := rig.StartChromium(t).Visit(site.Page(host.URL))
	page.Eval(startConnecting)
	prompt := a.NextPrompt(page)
	prompt.AwaitText("#origin", "^"+site.URL+"$")
	prompt.AwaitText(".choices", "00 00\\s+.*MIFARE[^]*00 01\\s+No card\\s+Ask me when the site needs one")
	assert.Equal(t, contactless, prompt.Eval(chosen), "it alone holds a card")
	prompt.AwaitText(".primary:enabled", "^Allow this time$")
	prompt.CheckAccessible("prompt-readers")

	assert.Equal(t, "true", prompt.Eval(`
		document.querySelectorAll("[type=radio]")[1].click();
		return document.querySelector(".primary").disabled;`), "another reader starts the delay again")
	assert.Equal(t, contact, prompt.Eval(chosen))
	prompt.AwaitText("#notes", "take the card out.*any contactless card")
	prompt.Answer("always")

	prompt = a.NextPrompt(page)
	prompt.AwaitText("#reader", "00 00$")
	prompt.CheckAccessible("prompt-reader")
	prompt.Answer("refuse")
	assert.Equal(t, "NotAllowedError", page.Eval(pendingOutcome))
	assert.Contains(t, a.Cardbridge("permissions"), contact)
	assert.NotContains(t, a.Cardbridge("permissions"), contactless)

	page.Visit(rig.NewSite(t).Page(host.URL)).Eval(startEstablishing)
	prompt, address := a.NextPrompt(page).OpenAgain()
	for language, want := range map[string]string{"de-AT": "de ltr Diesmal erlauben", "ja": "ja ltr 今回のみ許可", "ar": "ar rtl السماح هذه المرة"} {
		_, err := chromedp.Call(prompt.CDP(), emulation.SetUserAgentOverride, emulation.SetUserAgentOverrideParams{UserAgent: "test", AcceptLanguage: language})
		require.NoError(t, err)
		assert.Equal(t, want, prompt.Visit(address).Eval(`
			const { lang, dir } = document.documentElement;
			return [lang, dir, document.querySelector(".primary").innerText].join(" ");`))
	}
}

func TestThePolicyInItsSystemFolderOutranksTheAllowFlag(t *testing.T) {
	site := rig.NewSite(t)
	host := rig.Serve(t, "--sim=generic:piv", "--allow", site.URL)
	page := rig.StartChromium(t).Visit(site.Page(host.URL))
	page.Eval(`connection = await connect();`)

	require.NoError(t, os.Mkdir(rig.PolicyFolder, 0o755))
	defer os.RemoveAll(rig.PolicyFolder)
	require.NoError(t, os.WriteFile(rig.PolicyFolder+"/policy.json", []byte("{\n\"block\": [\""+strings.ToUpper(site.URL)+"/\"]}"), 0o644))
	assert.Equal(t, "InvalidStateError", page.Eval(`return until(async () => (await outcome(connection.status())).replace("resolved", ""))`))
	assert.Equal(t, "NotAllowedError", page.Visit(site.Page(host.URL)).Eval(rig.EstablishOutcome))

	require.NoError(t, os.WriteFile(rig.PolicyFolder+"/policy.json", []byte("{\n\"blok\": []}"), 0o644))
	assert.Equal(t, "NotAllowedError", page.Eval(rig.EstablishOutcome))
	host.Await("/etc/cardbridge/policy.json: line 2")
}
