//go:build e2e && linux

package e2e

import (
	"encoding/hex"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/pcsc"
	"cardbridge/pcsc/system"
	"cardbridge/sim"
)

const (
	firstSite, secondSite = "https://first.example", "https://second.example"

	pivSelect = "00A4040005A00000030800"
	pivVerify = "0020008008313233343536FFFF"
	pivStatus = "00200080" // 9000 while the PIN holds
	pivSign   = "0087119A267C2482008120" + "1111111111111111111111111111111111111111111111111111111111111111" + "00"
)

// pivRig has a PIV card, two sites with grants, and a way in for native programs.
type pivRig struct {
	*account
	host *server
}

func withPIVOnBothBackends(t *testing.T, check func(*testing.T, *pivRig)) {
	onBothBackends(t, func(t *testing.T, flag string) {
		r, flags := &pivRig{account: newAccount(t)}, []string{flag}
		if flag != "--backend=system" {
			flags = append(flags, atUsualPath)
		}
		r.host = r.serve(flags...)
		r.grant(firstSite, secondSite)
		card, err := sim.NewPIV()
		require.NoError(t, err)
		t.Cleanup(insertOverVPCD(t, card))
		check(t, r)
	})
}

func (r *pivRig) grant(origins ...string) {
	for _, origin := range origins {
		r.cardbridge("permissions", "grant", origin, "--all-readers")
	}
}

// pivClient sends commands in hex, and returns the last one's status word or the first error's code.
type pivClient func(commands ...string) string

func eachCommand(t testing.TB, transmit func([]byte) (response []byte, failure string)) pivClient {
	return func(commands ...string) (status string) {
		for _, text := range commands {
			command, err := hex.DecodeString(text)
			require.NoError(t, err)
			response, failure := transmit(command)
			if failure != "" {
				return failure
			}
			status = fmt.Sprintf("%X", response[len(response)-2:])
		}
		return status
	}
}

func (r *pivRig) site(origin string) (send pivClient, page *wirePage, connection string) {
	page = dialWire(r.t, r.host.url, origin)
	connection = page.connect(vpcdReader)
	return eachCommand(r.t, func(command []byte) ([]byte, string) {
		page.post("transmit", members{"connection": connection, "protocol": "t1", "data": command})
		reply := page.receive()
		return reply.Data, reply.Error.Code
	}), page, connection
}

// program goes through libpcsclite, to pcscd or to our own socket. It stays connected, so the card keeps its power.
func (r *pivRig) program() (pivClient, pcsc.Card) {
	ctx := bounded(r.t)
	c, err := system.New().EstablishContext(ctx)
	require.NoError(r.t, err)
	r.t.Cleanup(func() { _ = c.Release() })
	require.NoError(r.t, c.GetStatusChange(ctx, []pcsc.ReaderState{{Reader: vpcdReader, Current: pcsc.StateEmpty}}, pcsc.Infinite))
	card, protocol, err := c.Connect(ctx, vpcdReader, pcsc.ShareShared, anyProtocol)
	require.NoError(r.t, err)
	return eachCommand(r.t, func(command []byte) ([]byte, string) {
		response, err := card.Transmit(ctx, protocol, command)
		if err != nil {
			return nil, err.Error()
		}
		return response, ""
	}), card
}

func TestNoSiteSignsWithAnotherSitesPIN(t *testing.T) {
	withPIVOnBothBackends(t, func(t *testing.T, r *pivRig) {
		idle, _, _ := r.site(secondSite)
		for name, leave := range map[string]func(*wirePage, string){
			"stays":       func(*wirePage, string) {},
			"disconnects": func(p *wirePage, c string) { p.call("disconnect", members{"connection": c, "disposition": "leave"}) },
			"closes":      func(p *wirePage, _ string) { _ = p.conn.CloseNow() },
		} {
			first, page, connection := r.site(firstSite)
			require.Equal(t, "9000", first(pivSelect, pivVerify, pivSign))
			leave(page, connection)
			assert.Equal(t, "6982", idle(pivSelect, pivSign), name)
			if name == "stays" {
				assert.Equal(t, "SCARD_W_RESET_CARD", first(pivSign))
			}
			// The second site gives up its own state, so that it has none to lose in the next round.
			page = dialWire(t, r.host.url, secondSite)
			page.call("disconnect", members{"connection": page.connect(vpcdReader), "disposition": "reset"})
			idle, _, _ = r.site(secondSite)
		}
	})
}

func TestALoginLastsOverSeveralPagesOfOneSite(t *testing.T) {
	withPIVOnBothBackends(t, func(t *testing.T, r *pivRig) {
		login, page, connection := r.site(firstSite)
		r.program()
		require.Equal(t, "9000", login(pivSelect, pivVerify))
		page.call("disconnect", members{"connection": connection, "disposition": "leave"})
		next, _, _ := r.site(firstSite)
		assert.Equal(t, "9000", next(pivSign))
	})
}

func TestNoSiteSignsWithAProgramsPIN(t *testing.T) {
	withPIVOnBothBackends(t, func(t *testing.T, r *pivRig) {
		program, _ := r.program()
		require.Equal(t, "9000", program(pivSelect, pivVerify, pivSign))
		site, _, _ := r.site(secondSite)
		assert.Equal(t, "6982", site(pivSelect, pivSign))
		assert.Equal(t, pcsc.ErrResetCard.Error(), program(pivStatus))
	})
}

func TestRevokingASiteThatHasLeftLocksItsCard(t *testing.T) {
	withPIVOnBothBackends(t, func(t *testing.T, r *pivRig) {
		site, page, _ := r.site(firstSite)
		require.Equal(t, "9000", site(pivSelect, pivVerify))
		program, card := r.program()
		require.Equal(t, "9000", program(pivStatus))
		_ = page.conn.CloseNow()

		r.cardbridge("permissions", "revoke", firstSite)
		require.Eventually(t, func() bool {
			_, err := card.Status(bounded(t))
			return err != nil
		}, patience, pollInterval)
		program, _ = r.program()
		assert.Equal(t, "6982", program(pivSelect, pivSign))
	})
}

func TestBlockingAPINIsInTheAuditLog(t *testing.T) {
	withPIVOnBothBackends(t, func(t *testing.T, r *pivRig) {
		site, _, _ := r.site(firstSite)
		const wrong = "393939393939FFFF"
		site(pivSelect)
		for range 3 {
			site("0020008008"+wrong, "002C008010"+wrong+wrong)
		}
		log := r.cardbridge("permissions", "log")
		for _, event := range []string{"wrong-pin", "pin-blocked", "wrong-puk", "puk-blocked"} {
			assert.Contains(t, log, event)
		}
		assert.NotRegexp(t, "393939|999999", log)
	})
}

// sendInPage is a page's script that leaves the card as it is, and returns the last status word.
func sendInPage(commands ...string) string {
	return `
		const context = await navigator.smartCard.establishContext();
		await context.getStatusChange([{ readerName: "` + vpcdReader + `", currentState: { empty: true } }]);
		const { connection } = await context.connect("` + vpcdReader + `", "shared", { preferredProtocols: ["t1"] });
		let response;
		for (const command of "` + strings.Join(commands, " ") + `".split(" ")) {
			response = new Uint8Array(await connection.transmit(Uint8Array.from(command.match(/../g), (pair) => parseInt(pair, 16))));
		}
		return (response.at(-2) * 256 + response.at(-1)).toString(16);`
}

func TestABrowsersSecondSiteCannotSignAfterTheFirstHasClosed(t *testing.T) {
	withPIVOnBothBackends(t, func(t *testing.T, r *pivRig) {
		first, second := newSite(t), newSite(t)
		r.grant(first.URL, second.URL)
		r.program() // so that the card keeps its power, however slow the browser is
		withExtension, plain := r.chromium(), startChromium(t)
		for route, open := range map[string]func(*site) *tab{
			"extension": func(s *site) *tab { return withExtension.open(s.plainPage()) },
			"websocket": func(s *site) *tab { return plain.open(s.page(r.host.url)) },
		} {
			hidden, login := open(second), open(first)
			require.Equal(t, "9000", login.eval(sendInPage(pivSelect, pivVerify, pivSign)), route)
			login.close()
			assert.Equal(t, "6982", hidden.eval(sendInPage(pivSelect, pivSign)), route)
			hidden.close()
		}
	})
}
