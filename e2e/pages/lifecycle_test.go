//go:build e2e && linux

package pages

import (
	"fmt"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"

	"cardbridge/e2e/rig"
)

func TestAPageThatGoesAwayGivesUpItsCard(t *testing.T) {
	rig.OnBothBackends(t, func(t *testing.T, backend string) {
		site := rig.NewSite(t)
		host := rig.Serve(t, backend, "--allow", site.URL)
		site.Act(t, "insert")
		rig.CheckDepartures(t, rig.StartChromium(t), site.Page(host.URL))
	})
}

func TestAContextThatThePageDropsIsReleased(t *testing.T) {
	site := rig.NewSite(t)
	page := rig.StartChromium(t).Visit(site.Page(rig.Serve(t, "--sim", "generic:piv", "--allow", site.URL).URL))
	assert.Equal(t, "sharing-violation", page.Eval(`kept = await connect("exclusive"); gc(); return outcome(connect());`))
	page.Eval(`kept = undefined; await until(async () => { gc(); return await outcome(connect()) === "resolved"; });`)
}

func TestAPageOutlivesItsHost(t *testing.T) {
	site := rig.NewSite(t)
	host := rig.Serve(t, "--backend=vpcd", "--allow", site.URL)
	site.Act(t, "insert")
	page := rig.StartChromium(t).Visit(site.Page(host.URL))
	page.Eval(rig.WaitForCard + rig.HoldCard + rig.LeaveWaiting + `sending = outcome(send(connection, 0, 0x5a, 0, 0));`)
	rig.Receive(t, site.Card.Hanging)

	host.Signal(syscall.SIGKILL)
	assert.Equal(t, `["no-service","no-service","no-service"]`, page.Eval(`return Promise.all([transaction, wait, sending])`))
	// A page cannot tell why its socket failed, so the message names both causes.
	assert.Regexp(t, `^no-service .*not running.*local network permission.*allow="loopback-network"`, page.Eval(`
		return navigator.smartCard.establishContext().catch((error) => error.responseCode + " " + error.message);`))

	site.Act(t, "pull")
	rig.Serve(t, "--backend=vpcd", "--allow", site.URL, "--listen", strings.TrimPrefix(host.URL, "http://"))
	site.Act(t, "insert")
	assert.Equal(t, "6982", page.Eval(rig.WaitForCard+rig.AskIfLoggedIn))
	assert.Equal(t, "no-service", page.Eval(`return outcome(connection.status())`))
	assert.Equal(t, []string{"00220000"}, site.Act(t, "seen"), "nothing is sent again")
}

func TestAHostThatIsStoppedResetsTheCardsItsPagesHeld(t *testing.T) {
	site := rig.NewSite(t)
	browser := rig.StartChromium(t)
	for _, ending := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP} {
		// The tests themselves may be running under nohup.
		host := rig.Start(t, rig.Command([]string{"CARDBRIDGE_HOME=" + t.TempDir()}, "env", "--default-signal",
			rig.Binary, "serve", "--listen=127.0.0.1:0", "--backend=vpcd", "--allow", site.URL))
		browser.Visit(site.Page(host.Await(`Listening on (\S+)\n`)))
		site.Act(t, "insert")
		browser.Eval(rig.WaitForCard + rig.HoldCard)
		host.Signal(ending)
		assert.Zero(t, host.Cmd.ProcessState.ExitCode(), ending)
		answer, _ := site.Card.Transmit(t.Context(), []byte{0, 0x22, 0, 0})
		assert.Equal(t, "6982", fmt.Sprintf("%x", answer), ending)
		site.Act(t, "pull")
	}
}

func TestABlockedSocketFailsWithAHint(t *testing.T) {
	site := rig.NewSite(t)
	host := rig.Serve(t, "--sim", "generic", "--allow", site.URL)
	browser := rig.StartChromium(t)
	for name, page := range map[string]*rig.Tab{"policy": browser.Open(site.Page(host.URL) + "&csp=connect-src 'none'"), "constructor": browser.Visit(site.Page(host.URL))} {
		if name == "constructor" {
			page.Eval(`WebSocket = class { constructor() { throw new DOMException("", "SecurityError"); } };`)
		}
		assert.Regexp(t, "^no-service .*local network permission", page.Eval(`
			return navigator.smartCard.establishContext().catch((error) => error.responseCode + " " + error.message);`), name)
	}
}
