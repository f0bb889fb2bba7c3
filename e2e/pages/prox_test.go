//go:build e2e && linux

package pages

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"cardbridge/e2e/rig"
)

// The Prox-DU guide's "Playing with PC/SC". The ATR printed there is one 00 short.
func TestTheGuidesMIFAREWalkthroughFromAPage(t *testing.T) {
	site := rig.NewSite(t)
	host := rig.Serve(t, "--sim", "prox-du:mifare-1k", "--allow", site.URL)
	assert.JSONEq(t, `{
		"readers": ["Gemalto Prox-DU (00000001) 00 00", "Gemalto Prox-DU (00000001) 00 01"],
		"withT0": "proto-mismatch",
		"protocol": "t1",
		"atr": "3b8f8001804f0ca000000306030001000000006a",
		"tooEarly": "6982",
		"authenticate": "9000",
		"read": "20226e036f080400433f0000323139359000",
		"disconnect": "resolved"
	}`, rig.StartChromium(t).Visit(site.Page(host.URL)).Eval(`
		const context = await navigator.smartCard.establishContext();
		const readers = await context.listReaders();
		const withT0 = await outcome(context.connect(readers[0], "shared", { preferredProtocols: ["t0"] }));
		const { connection, activeProtocol } = await context.connect(readers[0], "shared", { preferredProtocols: ["t0", "t1"] });
		return {
			readers,
			withT0,
			protocol: activeProtocol,
			atr: new Uint8Array((await connection.status()).answerToReset).toHex(),
			tooEarly: await send(connection, 0xff, 0xb0, 0, 0, 16),
			authenticate: await send(connection, 0xff, 0x86, 0, 0, 5, 1, 0, 0, 0x60, 0),
			read: await send(connection, 0xff, 0xb0, 0, 0, 16),
			disconnect: await outcome(connection.disconnect()),
		};`))
}
