package host_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/pcsc"
	"cardbridge/sim"
)

const (
	busy       = "[cardbridge:tag-busy]"
	selectNDEF = "00A40400 07 D2760000850101 00"
)

// withBystander has a tag that holds urlMessage on the reader, with no state, and a page that may use tags.
func withBystander(t *testing.T, systemBackend bool, tag sim.Card, test func(*isolationRig, *page)) {
	withIsolation(t, systemBackend, func(r *isolationRig) {
		r.insert(tag)
		p := r.greet(tagSite)
		p.succeed("nfcWrite", writeMembers)
		r.insert(tag)
		test(r, p)
	})
}

func TestABadgeWithNoMessageGivesItsSerialNumber(t *testing.T) {
	withTags(t, func(r *tagRig) {
		p := r.greet(allowed)
		scan := p.scan()
		badge, err := sim.Personalize(sim.NewDESFire(), sim.Options{UID: fromHex("04010203040506")})
		require.NoError(r, err)
		r.tap(badge)
		got := p.readings(scan)
		require.Len(r, got, 1)
		assert.Equal(r, toBase64("04010203040506"), got[0].Serial)
		assert.Contains(r, got[0].Error, "[cardbridge:tag-unsupported]")
	})
}

func TestATagIsReadAtOnceBesideAClientThatLosesNothing(t *testing.T) {
	for name, c := range map[string]struct {
		systemBackend bool
		use           func(*isolationRig)
	}{
		"a program is connected":        {false, func(r *isolationRig) { r.socketProgram().send(readUID) }},
		"a site is connected":           {false, func(r *isolationRig) { r.open(siteA).send(readUID) }},
		"the console has read it":       {false, func(r *isolationRig) { r.console().send(selectNDEF) }},
		"the same, on the system's":     {true, func(r *isolationRig) { r.console().send(selectNDEF) }},
		"the console has read only UID": {true, func(r *isolationRig) { r.console().send(readUID) }},
	} {
		t.Run(name, func(t *testing.T) {
			for _, tag := range []sim.Card{sim.NewNTAG213(), sim.NewType4(), sim.NewMifare1K()} {
				withBystander(t, c.systemBackend, tag, func(r *isolationRig, p *page) {
					c.use(r)
					start := time.Now()
					assert.Equal(r, urlMessage, p.readings(p.scan())[0].Data)
					p.succeed("nfcWrite", writeMembers)
					assert.Zero(r, time.Since(start))
				})
			}
		})
	}
}

func TestATagIsReadAndWrittenOnceAnUnseenProgramLetsGo(t *testing.T) {
	withBystander(t, true, sim.NewNTAG213(), func(r *isolationRig, p *page) {
		windows, writer := r.unseenProgram(), r.greet(tagSite)
		p.post("nfcNext", `"scan":%q,`, p.scan())
		writer.post("nfcWrite", writeMembers)
		time.Sleep(3100 * time.Millisecond)
		p.assertWaiting()
		writer.assertWaiting()
		assert.Zero(r, r.resets())

		require.NoError(r, windows.Disconnect(r.ctx, pcsc.LeaveCard))
		start := time.Now()
		assert.Equal(r, urlMessage, p.receiveTags().Readings[0].Data)
		assert.Zero(r, time.Since(start))
		assert.Empty(r, writer.receive().Error)
	})
}

func TestATapThatIsBusyToItsEndGivesItsSerialNumberBeforeTheNextTap(t *testing.T) {
	withBystander(t, true, sim.NewNTAG213(), func(r *isolationRig, p *page) {
		windows, scan := r.unseenProgram(), p.scan()
		time.Sleep(400 * time.Millisecond)
		r.reader.Remove()
		require.NoError(r, windows.Disconnect(r.ctx, pcsc.LeaveCard))
		r.insert(sim.NewUltralight())
		got := p.readings(scan)
		require.Len(r, got, 2)
		assert.Contains(r, got[0].Error, busy)
		assert.NotEmpty(r, got[0].Serial)
		assert.Empty(r, got[1].Error)
	})
}

func TestACardThatStaysBusyIsSaidToBeAndIsLeftAlone(t *testing.T) {
	for name, use := range map[string]func(*isolationRig){
		"a site has sent a command":    func(r *isolationRig) { r.open(siteA).send(selectApp) },
		"a program has sent a command": func(r *isolationRig) { r.socketProgram().send(selectApp) },
		"the console has sent a PIN":   func(r *isolationRig) { r.console().send(verifyPIN) },
		"a program holds a transaction": func(r *isolationRig) {
			require.NoError(r, r.socketProgram().BeginTransaction(r.ctx))
		},
	} {
		t.Run(name, func(t *testing.T) {
			withBystander(t, false, sim.NewType4(), func(r *isolationRig, p *page) {
				use(r)
				r.resets()
				r.reader.Observe(func(e sim.Exchange) { assert.Equal(r, fromHex(readUID), e.Command) })
				got := p.readings(p.scan())[0]
				assert.Contains(r, got.Error, busy)
				assert.Empty(r, got.Serial, "it comes with the tap's outcome")
				assert.Contains(r, p.call("nfcWrite", writeMembers).Error.Message, busy)
				assert.Zero(r, r.resets())
			})
		})
	}
}

func TestALoginThatWasLeftIsWaitedOutAndThenReset(t *testing.T) {
	withBystander(t, false, sim.NewType4(), func(r *isolationRig, p *page) {
		program := r.socketProgram()
		program.send(verifyPIN)
		require.NoError(r, program.Disconnect(r.ctx, pcsc.LeaveCard))
		synctest.Wait()
		r.resets()
		scan, start := p.scan(), time.Now()
		assert.Contains(r, p.readings(scan)[0].Error, busy)
		assert.Equal(r, urlMessage, p.readings(scan)[0].Data)
		assert.GreaterOrEqual(r, time.Since(start), time.Minute)
		assert.NotZero(r, r.resets())
	})
}
