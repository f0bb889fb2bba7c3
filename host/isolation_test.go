package host_test

import (
	"context"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/host"
	"cardbridge/internal/client"
	"cardbridge/internal/sharing"
	"cardbridge/internal/testing/testcard"
	"cardbridge/pcsc"
	"cardbridge/permissions"
	"cardbridge/rm/db"
	"cardbridge/rm/driver"
	"cardbridge/sim"
)

const (
	siteA = "https://a.example"
	siteB = "https://b.example"

	verifyPIN = "00200080 06 313233343536"
	askPIN    = "00220000"
	readUID   = "FFCA000000"
	selectApp = "00A40400 05 A000000308"

	unlocked  = "9000"
	locked    = "6982"
	resetCard = "SCARD_W_RESET_CARD"
)

func fromHex(text string) []byte {
	data, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		panic(err)
	}
	return data
}

func toBase64(text string) string { return base64.StdEncoding.EncodeToString(fromHex(text)) }

var quiet = slog.New(slog.DiscardHandler)

// countingCard counts how often it is reset or powered up.
type countingCard struct {
	sim.Card
	resets atomic.Int32
}

func (c *countingCard) Reset() []byte {
	c.resets.Add(1)
	return c.Card.Reset()
}

// isolationRig has a host whose monitor also sees a console and native programs, as the daemon's does.
type isolationRig struct {
	*rig
	watched       pcsc.ResourceManager
	counted       *countingCard
	policy        string
	systemBackend bool
}

func withIsolation(t *testing.T, systemBackend bool, test func(*isolationRig)) {
	inBubble(t, func(base *rig) {
		r := &isolationRig{rig: base, systemBackend: systemBackend, watched: host.NewMonitor().Watch(base.manager), policy: filepath.Join(memoryFolder(base.T), "policy.json")}
		log := slog.New(slog.DiscardHandler)
		r.answer = permissions.Always
		r.authority = permissions.New(permissions.Config{Folder: memoryFolder(r.T), PolicyFile: r.policy, Ask: r.ask, Log: log})
		r.host = host.New(host.Config{Backend: r.watched, SystemBackend: systemBackend, Authority: r.authority, Log: log})
		r.insert(r.card)
		test(r)
	})
}

func onEitherBackend(t *testing.T, test func(*isolationRig)) {
	t.Run("own", func(t *testing.T) { withIsolation(t, false, test) })
	t.Run("system", func(t *testing.T) { withIsolation(t, true, test) })
}

func (r *isolationRig) insert(card sim.Card) {
	r.counted = &countingCard{Card: card}
	r.reader.Insert(r.counted)
	synctest.Wait()
	r.resets()
}

// resets returns how often the card has been reset since the last call.
func (r *isolationRig) resets() int { return int(r.counted.resets.Swap(0)) }

// siteCard is one connection of a page.
type siteCard struct {
	*page
	id string
}

func (r *isolationRig) open(origin permissions.Origin) siteCard {
	return r.openOn(origin, "r", "shared")
}

func (r *isolationRig) openOn(origin permissions.Origin, reader, mode string) siteCard {
	p := r.greet(origin)
	context := p.succeed("establishContext", "").Context
	return siteCard{p, p.succeed("connect", `"context":%q,"reader":%q,"mode":%q,"protocols":["t1"],`, context, reader, mode).Connection}
}

func outcome(a answer) string {
	data, _ := base64.StdEncoding.DecodeString(a.Data)
	return a.Error.Code + fmt.Sprintf("%X", data)
}

// do returns the response in hex, or the error's code.
func (c siteCard) do(op, data string) string {
	return outcome(c.call(op, useMembers, c.id, toBase64(data)))
}

func (c siteCard) send(command string) string { return c.do("transmit", command) }

func (c siteCard) control(code uint32, data []byte) string {
	return outcome(c.call("control", `"connection":%q,"code":%d,"data":%q,`, c.id, code, base64.StdEncoding.EncodeToString(data)))
}

// program is a client that is not a site.
type program struct {
	pcsc.Card
	t *testing.T
}

func (r *isolationRig) connectTo(ctx context.Context, backend pcsc.ResourceManager, reader string) program {
	c, err := backend.EstablishContext(ctx)
	require.NoError(r, err)
	r.Cleanup(func() { _ = c.Release() })
	card, _, err := c.Connect(ctx, reader, pcsc.ShareShared, pcsc.ProtocolT1)
	require.NoError(r, err)
	return program{card, r.T}
}

func (r *isolationRig) as(kind client.Kind) pcsc.ResourceManager {
	return sharing.Of(r.watched).As(client.Identity{Kind: kind})
}

func (r *isolationRig) console() program { return r.connectTo(r.ctx, r.as(client.Console), "r") }

func (r *isolationRig) socketProgram() program {
	return r.connectTo(r.ctx, r.as(client.Program), "r")
}

// unseenProgram bypasses the monitor, as every other program does on the system's PC/SC.
func (r *isolationRig) unseenProgram() program { return r.connectTo(r.ctx, r.manager, "r") }

func (p program) send(command string) string {
	response, err := p.Transmit(p.t.Context(), pcsc.ProtocolT1, fromHex(command))
	if err != nil {
		return err.(pcsc.Code).Name() //nolint:errorlint // the resource manager's codes come unwrapped
	}
	return fmt.Sprintf("%X", response)
}

func TestASiteNeverInheritsAnotherSitesPIN(t *testing.T) {
	for name, leave := range map[string]func(*isolationRig, siteCard){
		"stays":       func(*isolationRig, siteCard) {},
		"disconnects": func(_ *isolationRig, a siteCard) { a.do("disconnect", "") },
		"closes":      func(_ *isolationRig, a siteCard) { a.close() },
		"is revoked":  func(r *isolationRig, _ siteCard) { _, _ = r.authority.Revoke(siteA, "") },
	} {
		t.Run(name, func(t *testing.T) {
			onEitherBackend(t, func(r *isolationRig) {
				idle := r.open(siteB)
				for _, next := range []func() siteCard{func() siteCard { return idle }, func() siteCard { return r.open(siteB) }} {
					a := r.open(siteA)
					require.Equal(r, unlocked, a.send(verifyPIN))
					leave(r, a)
					synctest.Wait()
					assert.Equal(r, locked, next().send(askPIN))
				}
			})
		})
	}
}

func TestOneSiteKeepsItsLoginOverSeveralPages(t *testing.T) {
	onEitherBackend(t, func(r *isolationRig) {
		first := r.open(siteA)
		first.send(verifyPIN)
		r.resets()
		first.do("disconnect", "")
		first.close()
		synctest.Wait()
		assert.Equal(r, unlocked, r.open(siteA).send(askPIN))
		assert.Equal(r, unlocked, r.open(siteA).send(askPIN))
		assert.Zero(r, r.resets())
	})
}

func TestAPrivateWindowIsAnotherSite(t *testing.T) {
	withIsolation(t, false, func(r *isolationRig) {
		r.open(siteA).send(verifyPIN)
		r.answer, r.private = permissions.Once, true
		assert.Equal(r, locked, r.open(siteA).send(askPIN))
	})
}

func TestOnlyWhoeverLostStateHearsOfTheReset(t *testing.T) {
	onEitherBackend(t, func(r *isolationRig) {
		a, otherPageOfA, b := r.open(siteA), r.open(siteA), r.open(siteB)
		otherPagesOfB := map[string]siteCard{"status": r.open(siteB), "transmit": r.open(siteB), "beginTransaction": r.open(siteB)}
		a.send(verifyPIN)
		r.resets()
		r.card.Seen()

		assert.Equal(r, locked, b.send(askPIN))
		assert.Equal(r, resetCard, a.send(askPIN))
		assert.Equal(r, resetCard, otherPageOfA.do("status", ""))
		assert.Equal(r, [][]byte{fromHex(askPIN)}, r.card.Seen(), "the host sends nothing of its own")
		for op, c := range otherPagesOfB {
			assert.NotContains(r, c.do(op, askPIN), "SCARD", op)
			c.do("endTransaction", "")
		}
		assert.Equal(r, 1, r.resets())
	})
}

func TestReadingTheUIDLeavesNoState(t *testing.T) {
	withIsolation(t, false, func(r *isolationRig) {
		a, b := r.open(siteA), r.open(siteB)
		for range 2 {
			assert.NotContains(r, a.send(readUID)+b.send(readUID), "SCARD")
		}
		assert.Zero(r, r.resets())
	})
}

func TestASiteThatSendsNoCommandEndsNoLogin(t *testing.T) {
	for _, holdsTransaction := range []bool{false, true} {
		onEitherBackend(t, func(r *isolationRig) {
			a, agent := r.open(siteA), r.unseenProgram()
			a.send(verifyPIN)
			r.resets()
			b := r.open(siteB)
			assert.NotContains(r, b.do("status", "")+b.do("getAttribute", ""), resetCard)
			if holdsTransaction {
				b.do("beginTransaction", "")
			}
			b.close()
			<-b.served
			assert.Zero(r, r.resets())
			assert.Equal(r, unlocked, a.send(askPIN))
			_, err := agent.Reconnect(r.ctx, pcsc.ShareShared, pcsc.ProtocolT1, pcsc.LeaveCard)
			require.NoError(r, err)
			assert.Equal(r, unlocked, agent.send(askPIN))
		})
	}
}

func TestANewConnectionHearsNothingOfTheResetThatPrecedesItsFirstCommand(t *testing.T) {
	onEitherBackend(t, func(r *isolationRig) {
		first := r.open(siteA)
		first.send(selectApp)
		first.do("disconnect", "")
		r.console().send(verifyPIN)
		sending, idle := r.open(siteA), r.open(siteA)
		sending.do("beginTransaction", "")
		assert.Equal(r, locked, sending.send(askPIN))
		assert.Empty(r, sending.do("endTransaction", ""))
		assert.Equal(r, locked, idle.send(askPIN))
	})
}

func TestAHandoverWaitsForATransaction(t *testing.T) {
	onEitherBackend(t, func(r *isolationRig) {
		a, b := r.open(siteA), r.open(siteB)
		a.do("beginTransaction", "")
		a.send(verifyPIN)
		b.post("transmit", useMembers, b.id, ask)
		synctest.Wait()
		assert.Equal(r, unlocked, a.send(askPIN))
		assert.Empty(r, a.do("endTransaction", ""))
		assert.Equal(r, locked, outcome(b.receive()))
	})
}

func TestACommandThatWaitedBehindAProgramsLoginIsNotSent(t *testing.T) {
	withIsolation(t, false, func(r *isolationRig) {
		a, native := r.open(siteA), r.socketProgram()
		a.send(selectApp)
		require.NoError(r, native.BeginTransaction(r.ctx))
		a.post("transmit", useMembers, a.id, ask)
		synctest.Wait()
		native.send(verifyPIN)
		r.card.Seen()
		require.NoError(r, native.EndTransaction(r.ctx, pcsc.LeaveCard))
		assert.Equal(r, resetCard, outcome(a.receive()), "it lost its own selection")
		assert.Equal(r, resetCard, a.do("beginTransaction", ""))
		assert.Empty(r, r.card.Seen())
		assert.Equal(r, resetCard, native.send(askPIN))
	})
}

func TestAProgramOnOurSocketSharesUntilItAuthenticates(t *testing.T) {
	for command, resets := range map[string]int{
		selectApp: 0, "00B0000010": 0, "FFB0000410": 0, "9060000000": 0,
		verifyPIN: 1, "00200080": 1, "0087039B 04 7C028000": 1, "00820000 02 0102": 1, "FF860000 05 0100046000": 1,
		"90AA0000 01 00 00": 1, "0A00": 1, "0CB00000 02 9700": 1,
	} {
		withIsolation(t, false, func(r *isolationRig) {
			r.socketProgram().send(command)
			assert.Equal(r, locked, r.open(siteA).send(askPIN), command)
			assert.Equal(r, resets, r.resets(), command)
		})
	}
}

func TestAProgramThatNamesNoProtocolFollowsTheSameRules(t *testing.T) {
	for command, resets := range map[string]int{selectApp: 0, verifyPIN: 1} {
		withIsolation(t, false, func(r *isolationRig) {
			ctx := r.ctx
			c, err := r.as(client.Program).EstablishContext(ctx)
			require.NoError(r, err)
			r.Cleanup(func() { _ = c.Release() })
			native, _, err := c.Connect(ctx, "r", pcsc.ShareDirect, 0)
			require.NoError(r, err)
			response, err := native.Transmit(ctx, 0, fromHex(command))
			require.NoError(r, err)
			require.Equal(r, fromHex("9000"), response)

			// A page cannot send a command that way, even if it skips the polyfill.
			a := r.openOn(siteA, "r", "direct")
			assert.Equal(r, "BAD_REQUEST", a.call("transmit", `"connection":%q,"data":"ACIAAA==",`, a.id).Error.Code)
			assert.Equal(r, locked, outcome(a.call("transmit", `"connection":%q,"protocol":"raw","data":"ACIAAA==",`, a.id)), command)
			assert.Equal(r, resets, r.resets(), command)
		})
	}
}

func TestAProgramThatOnlyAsksAboutThePINEndsNoLogin(t *testing.T) {
	withIsolation(t, false, func(r *isolationRig) {
		r.insert(r.newPIV())
		a, native := r.open(siteA), r.socketProgram()
		a.send(selectApp)
		assert.Equal(r, "63C3", native.send("00200080"))
		require.Equal(r, unlocked, a.send("00200080 08 313233343536FFFF"))
		assert.Equal(r, unlocked, native.send("00200080"))
		assert.Equal(r, unlocked, a.send("00200080"))
	})
}

func TestAnyCommandOfTheConsolesIsState(t *testing.T) {
	onEitherBackend(t, func(r *isolationRig) {
		a, console := r.open(siteA), r.console()
		console.send(selectApp)
		r.resets()
		assert.Equal(r, locked, a.send(askPIN))
		assert.Equal(r, 1, r.resets())
		assert.Equal(r, resetCard, console.send(askPIN))
	})
}

func TestAnAliasDoesNotHideAProgramsPIN(t *testing.T) {
	withIsolation(t, false, func(r *isolationRig) {
		database := db.Open(filepath.Join(r.TempDir(), "resources.json"), "")
		require.NoError(r, database.IntroduceReader("desk", "r"))
		require.NoError(r, r.manager.UseDatabase(database))
		r.connectTo(r.ctx, r.as(client.Program), "desk").send(verifyPIN)
		assert.Equal(r, locked, r.open(siteA).send(askPIN))
	})
}

func TestStateThatIsGoneCausesNoReset(t *testing.T) {
	for name, end := range map[string]func(*isolationRig, program){
		"disconnect": func(r *isolationRig, p program) { require.NoError(r, p.Disconnect(r.ctx, pcsc.ResetCard)) },
		"reconnect": func(r *isolationRig, p program) {
			_, err := p.Reconnect(r.ctx, pcsc.ShareShared, pcsc.ProtocolT1, pcsc.UnpowerCard)
			require.NoError(r, err)
		},
		"transaction": func(r *isolationRig, p program) {
			require.NoError(r, p.BeginTransaction(r.ctx))
			require.NoError(r, p.EndTransaction(r.ctx, pcsc.ResetCard))
		},
		"new card": func(r *isolationRig, _ program) { r.insert(r.card) },
	} {
		withIsolation(t, false, func(r *isolationRig) {
			native := r.socketProgram()
			native.send(verifyPIN)
			end(r, native)
			r.resets()
			assert.Equal(r, locked, r.open(siteA).send(askPIN), name)
			assert.Zero(r, r.resets(), name)
		})
	}
}

func TestResettingACardThatHasLeftErasesNoRecord(t *testing.T) {
	withIsolation(t, false, func(r *isolationRig) {
		stale := r.open(siteB)
		r.insert(r.card)
		r.open(siteA).send(verifyPIN)
		stale.succeed("disconnect", `"connection":%q,"disposition":"reset",`, stale.id)
		assert.Equal(r, locked, r.open(siteB).send(askPIN))
	})
}

func TestAHiddenResetNeverLeadsToTheNextCard(t *testing.T) {
	withIsolation(t, false, func(r *isolationRig) {
		idle := r.open(siteB)
		r.open(siteA).send(verifyPIN)
		r.open(siteB)
		r.insert(r.card)
		assert.Equal(r, "SCARD_W_REMOVED_CARD", idle.send(askPIN))
	})
}

func TestOnTheSystemsPCSCASiteThatArrivesGetsAReset(t *testing.T) {
	withIsolation(t, true, func(r *isolationRig) {
		r.unseenProgram().send(verifyPIN)
		first := r.open(siteA)
		assert.Equal(r, locked, first.send(askPIN))
		second := r.open(siteA)
		assert.Equal(r, 1, r.resets(), "a site that has a connection is not arriving")

		first.do("disconnect", "")
		second.do("disconnect", "")
		r.unseenProgram().send(verifyPIN)
		assert.Equal(r, locked, r.open(siteA).send(askPIN), "it was the last site, but sent no PIN")
	})
}

func TestNeitherAWrongPINNorAnOldCardSparesASiteTheReset(t *testing.T) {
	const piv, wrongPIN, rightPIN, pinStatus = "00A40400 05 A000000308", "00200080 08 3030303030 30FFFF", "00200080 08 313233343536FFFF", "00200080"
	for name, prepare := range map[string]func(*isolationRig, siteCard){
		"wrong PIN": func(_ *isolationRig, a siteCard) { a.send(wrongPIN); a.do("disconnect", "") },
		"old card":  func(r *isolationRig, a siteCard) { a.send(rightPIN); r.insert(r.newPIV()) },
	} {
		withIsolation(t, true, func(r *isolationRig) {
			r.insert(r.newPIV())
			a := r.open(siteA)
			a.send(piv)
			prepare(r, a)
			native := r.unseenProgram()
			native.send(piv)
			require.Equal(r, unlocked, native.send(rightPIN))
			a = r.open(siteA)
			a.send(piv)
			assert.Equal(r, "63C3", a.send(pinStatus), name)
		})
	}
}

func TestAStorageCardIsResetOnlyForStateThatIsKnown(t *testing.T) {
	const authenticate, read = "FF860000 05 0100046000", "FFB0000410"
	withIsolation(t, true, func(r *isolationRig) {
		prox := sim.NewProxDU(0)
		prox.Insert(sim.NewMifare1K())
		require.NoError(r, prox.Plug(r.manager))
		synctest.Wait()
		contactless := prox.Names()[sim.Contactless]
		native := r.connectTo(r.ctx, r.manager, contactless)
		a := r.openOn(siteA, contactless, "shared")
		assert.NotContains(r, native.send(readUID), "SCARD", "a site's arrival reset nothing")

		require.Equal(r, unlocked, a.send(authenticate))
		require.Len(r, a.send(read), 2*(16+2))
		assert.Equal(r, locked, r.openOn(siteB, contactless, "shared").send(read))
	})
}

// pinPad is a reader whose user types the right PIN at once.
type pinPad struct {
	driver.Slot
	driver.Host
}

func (p *pinPad) Attach(name string, slot driver.Slot) (driver.Port, error) {
	p.Slot = slot
	return p.Host.Attach(name, p)
}

func (p *pinPad) Control(ctx context.Context, _ uint32, request []byte) ([]byte, error) {
	const apduAt = 19
	return p.Transmit(ctx, request[apduAt:])
}

func TestAPINPadFollowsTheSameRule(t *testing.T) {
	entry := testcard.PINPadScript()[1]
	askByPad := append(append([]byte{}, entry.Request[:19]...), fromHex(askPIN)...)
	for _, mode := range []string{"shared", "direct"} {
		onEitherBackend(t, func(r *isolationRig) {
			require.NoError(r, r.reader.Plug(&pinPad{Host: r.manager}))
			synctest.Wait()
			a, b := r.open(siteA), r.openOn(siteB, "r", mode)
			require.Equal(r, unlocked, a.control(entry.Code, entry.Request))
			a.do("disconnect", "")
			a = r.open(siteA)
			require.Equal(r, unlocked, a.send(askPIN), "the site's own login holds")

			a.do("beginTransaction", "")
			assert.Equal(r, "SCARD_E_SHARING_VIOLATION", b.control(entry.Code, askByPad))
			a.do("endTransaction", "")
			assert.Equal(r, locked, b.control(entry.Code, askByPad), mode)
			require.Equal(r, unlocked, b.control(entry.Code, entry.Request))
			assert.Equal(r, locked, r.open(siteA).send(askPIN), mode)
		})
	}
}

func TestADirectConnectionDoesNotReachTheNextCardsPIN(t *testing.T) {
	askByPad := append(make([]byte, 19), fromHex(askPIN)...)
	for _, cardAtFirst := range []bool{false, true} {
		withIsolation(t, true, func(r *isolationRig) {
			require.NoError(r, r.reader.Plug(&pinPad{Host: r.manager}))
			if synctest.Wait(); !cardAtFirst {
				r.reader.Remove()
			}
			direct := r.openOn(siteB, "r", "direct")
			r.insert(r.card)
			r.unseenProgram().send(verifyPIN)
			assert.Equal(r, locked, direct.control(0x42330006, askByPad))
		})
	}
}

func TestRevokingResetsACardThatHoldsTheSitesStateAtOnce(t *testing.T) {
	revoke := func(reader string) func(*isolationRig) error {
		return func(r *isolationRig) error {
			_, err := r.authority.Revoke(siteA, reader)
			return err
		}
	}
	for name, withdraw := range map[string]func(*isolationRig) error{
		"site": revoke(""), "reader": revoke("r"),
		"block": func(r *isolationRig) error {
			return r.authority.Put(permissions.Grant{Origin: siteA, Decision: permissions.Block})
		},
		"policy": func(r *isolationRig) error {
			defer r.authority.Reload()
			return os.WriteFile(r.policy, []byte(`{"block": ["`+siteA+`"]}`), 0o600)
		},
	} {
		for _, answer := range []permissions.Decision{permissions.Always, permissions.Once} {
			for _, closes := range []bool{false, true} {
				withIsolation(t, false, func(r *isolationRig) {
					r.answer = answer
					a := r.openOn(siteA, "r", "exclusive")
					if a.send(verifyPIN); closes {
						a.close()
					}
					synctest.Wait()
					assert.Zero(r, r.resets(), "a grant that runs out is not revoked")
					require.NoError(r, withdraw(r))
					synctest.Wait()
					assert.Equal(r, 1, r.resets(), name, answer, closes)
					assert.Equal(r, locked, r.unseenProgram().send(askPIN))
				})
			}
		}
	}
}

func TestRevokingLeavesAnotherSitesStateAlone(t *testing.T) {
	onEitherBackend(t, func(r *isolationRig) {
		r.open(siteA).send(verifyPIN)
		b := r.open(siteB)
		b.send(verifyPIN)
		_, err := r.authority.Revoke(siteA, "")
		require.NoError(r, err)
		synctest.Wait()
		assert.Equal(r, unlocked, b.send(askPIN))
	})
}

func TestThePolicyCanLetASiteKeepTheStateItFinds(t *testing.T) {
	onEitherBackend(t, func(r *isolationRig) {
		require.NoError(r, os.WriteFile(r.policy, []byte(`{"keepCardState": ["`+siteB+`"]}`), 0o600))
		r.open(siteA).send(verifyPIN)
		assert.Equal(r, unlocked, r.open(siteB).send(askPIN))
		assert.Equal(r, locked, r.open(siteA).send(askPIN), "its own state is kept from others as usual")
	})
}

func TestWrongAndBlockedPINsAreAudited(t *testing.T) {
	withIsolation(t, false, func(r *isolationRig) {
		r.insert(r.newPIV())
		a := r.open(siteA)
		a.send(selectApp)
		a.send("00200080")
		for _, command := range []string{"00200080 08 393939393939FFFF", "002C0080 10 3939393939393939 313131313131FFFF"} {
			for range 3 {
				a.send(command)
			}
		}
		records, err := r.authority.AuditLog()
		require.NoError(r, err)
		var events []string
		for _, record := range records {
			events = append(events, record.Event)
		}
		assert.Equal(r, []string{"always", "always", "connected", "wrong-pin", "pin-blocked", "wrong-puk", "puk-blocked"}, events)
	})
}

func (r *isolationRig) newPIV() sim.Card {
	card, err := sim.NewPIV()
	require.NoError(r, err)
	return card
}
