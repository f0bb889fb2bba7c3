//go:build e2e && linux

package isolation

import (
	"encoding/hex"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/internal/testing/testcard"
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

// pivRig has a PIV card, two sites with grants, and a PC/SC socket for native programs.
type pivRig struct {
	*rig.Account
	host *rig.Server
	card *rig.ObservedCard
}

func newPIV(t *testing.T) testcard.Responder {
	card, err := sim.NewPIV()
	require.NoError(t, err)
	return card
}

func newPIVRig(t *testing.T, card testcard.Responder, flags ...string) *pivRig {
	r := &pivRig{Account: rig.NewAccount(t), card: &rig.ObservedCard{Responder: card}}
	if flags[0] != "--backend=system" {
		flags = append(flags, rig.AtUsualPath)
	}
	r.host = r.Serve(flags...)
	r.grant(firstSite, secondSite)
	t.Cleanup(rig.InsertOverVPCD(t, r.card))
	return r
}

func withPIVOnBothBackends(t *testing.T, check func(*testing.T, *pivRig)) {
	rig.OnBothBackends(t, func(t *testing.T, flag string) { check(t, newPIVRig(t, newPIV(t), flag)) })
}

func (r *pivRig) grant(origins ...string) {
	for _, origin := range origins {
		r.Cardbridge("permissions", "grant", origin, "--all-readers")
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

func (r *pivRig) site(origin string) (send pivClient, page *rig.WirePage, connection string) {
	page = rig.DialWire(r.T, r.host.URL, origin)
	connection = page.Connect(rig.VPCDReader)
	return eachCommand(r.T, func(command []byte) ([]byte, string) {
		page.Post("transmit", rig.Members{"connection": connection, "protocol": "t1", "data": command})
		reply := page.Receive()
		return reply.Data, reply.Error.Code
	}), page, connection
}

// program connects as a native program does, through libpcsclite. It stays connected, so the card keeps
// its power.
func (r *pivRig) program() (pivClient, pcsc.Card) {
	ctx := rig.Bounded(r.T)
	c, err := system.New().EstablishContext(ctx)
	require.NoError(r.T, err)
	r.T.Cleanup(func() { _ = c.Release() })
	require.NoError(r.T, c.GetStatusChange(ctx, []pcsc.ReaderState{{Reader: rig.VPCDReader, Current: pcsc.StateEmpty}}, pcsc.Infinite))
	card, protocol, err := c.Connect(ctx, rig.VPCDReader, pcsc.ShareShared, rig.AnyProtocol)
	require.NoError(r.T, err)
	return eachCommand(r.T, func(command []byte) ([]byte, string) {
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
		for name, leave := range map[string]func(*rig.WirePage, string){
			"stays": func(*rig.WirePage, string) {},
			"disconnects": func(p *rig.WirePage, c string) {
				p.Call("disconnect", rig.Members{"connection": c, "disposition": "leave"})
			},
			"closes": func(p *rig.WirePage, _ string) { _ = p.Conn.CloseNow() },
		} {
			first, page, connection := r.site(firstSite)
			require.Equal(t, "9000", first(pivSelect, pivVerify, pivSign))
			leave(page, connection)
			assert.Equal(t, "6982", idle(pivSelect, pivSign), name)
			if name == "stays" {
				assert.Equal(t, "SCARD_W_RESET_CARD", first(pivSign))
			}
			// The second site gives up its own state, so that it has none to lose in the next round.
			page = rig.DialWire(t, r.host.URL, secondSite)
			page.Call("disconnect", rig.Members{"connection": page.Connect(rig.VPCDReader), "disposition": "reset"})
			idle, _, _ = r.site(secondSite)
		}
	})
}

func TestALoginLastsOverSeveralPagesOfOneSite(t *testing.T) {
	withPIVOnBothBackends(t, func(t *testing.T, r *pivRig) {
		login, page, connection := r.site(firstSite)
		r.program()
		require.Equal(t, "9000", login(pivSelect, pivVerify))
		page.Call("disconnect", rig.Members{"connection": connection, "disposition": "leave"})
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
		_ = page.Conn.CloseNow()

		r.Cardbridge("permissions", "revoke", firstSite)
		require.Eventually(t, func() bool {
			_, err := card.Status(rig.Bounded(t))
			return err != nil
		}, rig.Patience, rig.PollInterval)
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
		log := r.Cardbridge("permissions", "log")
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
		await context.getStatusChange([{ readerName: "` + rig.VPCDReader + `", currentState: { empty: true } }]);
		const { connection } = await context.connect("` + rig.VPCDReader + `", "shared", { preferredProtocols: ["t1"] });
		let response;
		for (const command of "` + strings.Join(commands, " ") + `".split(" ")) {
			response = new Uint8Array(await connection.transmit(Uint8Array.from(command.match(/../g), (pair) => parseInt(pair, 16))));
		}
		return (response.at(-2) * 256 + response.at(-1)).toString(16);`
}

func TestABrowsersSecondSiteCannotSignAfterTheFirstHasClosed(t *testing.T) {
	withPIVOnBothBackends(t, func(t *testing.T, r *pivRig) {
		first, second := rig.NewSite(t), rig.NewSite(t)
		r.grant(first.URL, second.URL)
		r.program() // so that the card keeps its power, however slow the browser is
		withExtension, plain := r.Chromium(), rig.StartChromium(t)
		for route, open := range map[string]func(*rig.Site) *rig.Tab{
			"extension": func(s *rig.Site) *rig.Tab { return withExtension.Open(s.PlainPage()) },
			"websocket": func(s *rig.Site) *rig.Tab { return plain.Open(s.Page(r.host.URL)) },
		} {
			hidden, login := open(second), open(first)
			require.Equal(t, "9000", login.Eval(sendInPage(pivSelect, pivVerify, pivSign)), route)
			login.Close()
			assert.Equal(t, "6982", hidden.Eval(sendInPage(pivSelect, pivSign)), route)
			hidden.Close()
		}
	})
}
