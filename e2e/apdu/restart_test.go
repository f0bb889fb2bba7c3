//go:build e2e && linux

package apdu

import (
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"

	"cardbridge/e2e/rig"
	"cardbridge/internal/testing/testcard"
)

// watch keeps one loop running in the page. It notes the types of the events, and the errors that it outlives.
const watch = rig.LoadPackage + `
	apdu = await import("/npm/apdu.js");
	seen = []; errors = []; latest = undefined; ended = undefined;
	(async () => {
		for await (latest of apdu.watchCards({ onError: (error) => errors.push(error.responseCode ?? error.name) })) seen.push(latest.type);
	})().catch((error) => { ended = error.name; });`

const readUID = `return apdu.toHex(await apdu.readUid(latest))`

func nextEvent(page *rig.Tab) string {
	page.T.Helper()
	return page.Eval(`return until(() => seen.shift() ?? ended)`)
}

func TestWatchOutlivesTheHost(t *testing.T) {
	site := rig.NewSite(t)
	serve := func(arguments ...string) *rig.Server {
		return rig.Serve(t, append(arguments, "--listen", rig.UsualAddress)...)
	}
	page := rig.StartChromium(t).Visit(site.URL)
	page.Eval(watch)
	assert.Equal(t, "no-service", page.Eval(`return until(() => errors[0])`))
	assert.Equal(t, "no-service", page.Eval(`return outcome(apdu.watchCards().next())`), "with no onError, a host that never ran is an error")

	for uid, stop := range map[string]syscall.Signal{"01020304": syscall.SIGKILL, "05060708": syscall.SIGTERM} {
		host := serve("--sim", "generic:mifare-1k,uid="+uid, "--allow", site.URL)
		assert.Equal(t, "inserted", nextEvent(page))
		assert.Equal(t, uid, page.Eval(readUID), "the context that was kept from the last host is replaced")
		host.Signal(stop)
		assert.Equal(t, "removed", nextEvent(page))
	}
}

func TestWatchOutlivesTheDaemonBehindTheExtension(t *testing.T) {
	a, site := rig.NewAccount(t), rig.NewSite(t)
	a.Cardbridge("permissions", "grant", site.URL)
	host := a.Serve("--sim", "generic:piv")
	rig.StartPCSCD(t)
	rig.InsertOverVPCD(t, testcard.New(testcard.BothProtocols))
	page := a.Chromium().Visit(site.URL)
	page.Eval(watch)
	assert.Equal(t, "inserted", nextEvent(page))
	assert.Equal(t, "extension", page.Route())

	// The extension starts a new daemon, which finds the card in pcscd.
	host.Signal(syscall.SIGKILL)
	assert.Equal(t, "removed", nextEvent(page))
	assert.Equal(t, "inserted", nextEvent(page))
	assert.Equal(t, rig.VPCDReader, page.Eval(`return latest.reader`))

	a.Cardbridge("permissions", "block", site.URL)
	assert.Equal(t, "removed", nextEvent(page))
	assert.Equal(t, "NotAllowedError", nextEvent(page))
}

func TestWatchOutlivesPCSCD(t *testing.T) {
	site, pcscd := rig.NewSite(t), rig.StartPCSCD(t)
	rig.Serve(t, "--backend=system", "--listen", rig.UsualAddress, "--allow", site.URL)
	page := rig.StartChromium(t).Visit(site.URL)
	page.Eval(watch)
	echo := `return apdu.withCard(latest, async (transmit) => apdu.toHex(await apdu.send(transmit, "00 EE 12 34")))`

	rig.InsertOverVPCD(t, testcard.New(testcard.BothProtocols))
	assert.Equal(t, "inserted", nextEvent(page))
	assert.Equal(t, "1234", page.Eval(echo))
	pcscd.Signal(syscall.SIGKILL)
	assert.Equal(t, "removed", nextEvent(page))

	rig.StartPCSCD(t)
	pull := rig.InsertOverVPCD(t, testcard.New(testcard.OnlyT0))
	assert.Equal(t, "inserted", nextEvent(page))
	assert.Equal(t, "1234", page.Eval(echo))
	pull()
	assert.Equal(t, "removed", nextEvent(page))
}
