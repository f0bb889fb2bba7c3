//go:build e2e && linux

package pages

import (
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/rm"
	"cardbridge/sim"
)

func TestPickCardSpeaksTheBrowsersLanguage(t *testing.T) {
	manager := rm.New()
	defer manager.Close()
	require.NoError(t, sim.NewReader("Desk").Plug(manager))
	page := openPickCard(t, manager)
	const allTexts = `Object.fromEntries("title waiting noReader choose empty wrongCard mute busy unavailable fits cancel".split(" ").map((name) => [name, name]))`
	for _, c := range []struct{ name, languages, texts, words, dialogAndTitle string }{
		{"german", "sv,de-AT,en", "{}", `Halten Sie Ihre Karte bereit[^]*Keine Karte\s+Abbrechen`, "de ltr, de ltr"},
		{"finnish", "fi-FI", "{}", `Esitä korttisi[^]*Ei korttia\s+Peruuta`, "fi ltr, fi ltr"},
		{"japanese", "ja", "{}", `カードをセットしてください[^]*キャンセル`, "ja ltr, ja ltr"},
		{"arabic", "ar-EG", "{}", `قدّم بطاقتك[^]*لا توجد بطاقة\s+إلغاء`, "ar rtl, ar rtl"},
		{"one-text", "ar", `{ title: "Your badge, please!" }`, `Your badge, please![^]*إلغاء`, "ar rtl, en ltr"},
		{"all-texts", "ar", allTexts, `^title\s+waiting\s+Desk\s+empty\s+cancel$`, "en ltr, en ltr"},
		{"unknown", "sv", "{}", `Present your card`, "en ltr, en ltr"},
	} {
		_, err := chromedp.Call(page.CDP(), emulation.SetUserAgentOverride, emulation.SetUserAgentOverrideParams{UserAgent: "test", AcceptLanguage: c.languages})
		require.NoError(t, err)
		page.Eval(`pick({ texts: ` + c.texts + ` })`)
		page.AwaitText("dialog:modal", c.words)
		assert.Equal(t, c.dialogAndTitle, page.Eval(`
			return [...document.querySelectorAll("dialog, dialog h2")]
				.map((part) => part.closest("[lang]").lang + " " + getComputedStyle(part).direction).join(", ");`), c.name)
		if c.name == "arabic" {
			page.CheckAccessible("pick-card-arabic")
		}
		page.Eval(`document.querySelector("dialog > button").click()`)
		assert.Equal(t, "AbortError", picked(page), c.name)
	}
}
