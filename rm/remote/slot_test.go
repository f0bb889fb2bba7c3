package remote

import (
	"context"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/testing/testcard"
	"cardbridge/pcsc"
)

func TestAnAPDUCostsOneRoundTrip(t *testing.T) {
	inBubble(t, func(m *machine) {
		p := m.forward()
		var card pcsc.Card
		costs := func(trips time.Duration, ops string, call func() error) {
			m.Helper()
			began := time.Now()
			require.NoError(m, call())
			assert.Equal(m, trips*roundTrip, time.Since(began))
			assert.Equal(m, ops, p.ops())
		}
		transmit := func() error { return <-m.startEcho(card) }
		begin := func() error { return card.BeginTransaction(m.ctx()) }
		end := func() error { return card.EndTransaction(m.ctx(), pcsc.LeaveCard) }
		costs(1, "connect shared", func() error { card = m.connect(pcsc.ShareShared); return nil })
		costs(1, "transmit", transmit)
		costs(1, "begin", begin)
		costs(1, "transmit", transmit)
		costs(0, "", func() error { _, err := card.Status(m.ctx()); return err })
		costs(0, "", end)
		costs(0, "", begin)
		costs(0, "", end)
		time.Sleep(joinWithin)
		assert.Equal(m, "end", p.ops())
		costs(0, "disconnect leave", func() error { return card.Disconnect(m.ctx(), pcsc.LeaveCard) })
	})
}

func TestTransactionsInARowLeaveOtherUsersATurn(t *testing.T) {
	inBubble(t, func(m *machine) {
		p := m.forward()
		card := m.connect(pcsc.ShareShared)
		for range maxJoined/roundTrip + 1 {
			require.NoError(m, card.BeginTransaction(m.ctx()))
			require.NoError(m, <-m.startEcho(card))
			require.NoError(m, card.EndTransaction(m.ctx(), pcsc.LeaveCard))
		}
		assert.Contains(m, p.ops(), "end, begin")
	})
}

func TestAnAbandonedBeginIsEnded(t *testing.T) {
	inBubble(t, func(m *machine) {
		p := m.forward()
		card := m.connect(pcsc.ShareShared)
		p.withhold("begin")
		ctx, cancel := context.WithTimeout(m.ctx(), time.Minute)
		defer cancel()
		assert.ErrorIs(m, card.BeginTransaction(ctx), pcsc.ErrCancelled)
		assert.Equal(m, "connect shared, begin, end", p.ops())
	})
}

func TestRequestsThatThePageLeavesWaitingAreBounded(t *testing.T) {
	inBubble(t, func(m *machine) {
		p := m.forward()
		p.answerWith(func(toPage, *fromPage) bool { return false })
		var err error
		for range 2 * maxPending {
			ctx, cancel := context.WithTimeout(m.ctx(), time.Second)
			_, _, err = m.Connect(ctx, "r", pcsc.ShareShared, pcsc.ProtocolT1)
			cancel()
		}
		assert.ErrorIs(m, err, pcsc.ErrServerTooBusy)
		assert.Len(m, p.taken(), maxPending)
	})
}

func TestAnotherUsersResetReachesEveryConnection(t *testing.T) {
	inBubble(t, func(m *machine) {
		p := m.forward()
		first, second := m.connect(pcsc.ShareShared), m.connect(pcsc.ShareShared)
		warm := withCard(1)
		warm.ATR = []byte{0x3B, 0x80, 0x01, 0x81}
		p.list(warm)
		p.fail("transmit", "reset-card")
		assert.ErrorIs(m, <-m.startEcho(first), pcsc.ErrResetCard)
		p.answerWith(nil)
		assert.ErrorIs(m, <-m.startEcho(second), pcsc.ErrResetCard)
		_, err := first.Reconnect(m.ctx(), pcsc.ShareShared, pcsc.ProtocolT1, pcsc.LeaveCard)
		require.NoError(m, err)
		assert.NoError(m, <-m.startEcho(first))
		assert.Equal(m, warm.ATR, m.state().ATR)
	})
}

func TestAConnectionThatCouldNotBecomeExclusiveStillHearsOfResets(t *testing.T) {
	inBubble(t, func(m *machine) {
		p := m.forward()
		card := m.connect(pcsc.ShareShared)
		p.answerWith(func(request toPage, reply *fromPage) bool {
			if request.Mode == "exclusive" {
				reply.Error = "sharing-violation"
			}
			return true
		})
		_, err := card.Reconnect(m.ctx(), pcsc.ShareExclusive, pcsc.ProtocolT1, pcsc.LeaveCard)
		assert.ErrorIs(m, err, pcsc.ErrSharingViolation)
		assert.Regexp(m, "connect exclusive.*, connect shared$", p.ops())
		p.fail("status", "reset-card")
		_, err = card.Status(m.ctx())
		assert.ErrorIs(m, err, pcsc.ErrResetCard)
	})
}

func TestThePagesErrorsBecomeCodes(t *testing.T) {
	for name, code := range map[string]pcsc.Code{
		"NotAllowedError": pcsc.ErrSecurityViolation, "no-service": pcsc.ErrReaderUnavailable,
		"unresponsive-card": pcsc.ErrUnresponsiveCard, "\x1b[2J": pcsc.ErrCommError,
	} {
		inBubble(t, func(m *machine) {
			m.forward().fail("transmit", name)
			err := <-m.startEcho(m.connect(pcsc.ShareShared))
			require.ErrorIs(m, err, code)
			assert.NotContains(m, err.Error(), "\x1b")
		})
	}
}

func TestControlCodesAreThoseOfThePagesSystemWhateverItGuesses(t *testing.T) {
	const features, escape = 0x42000D48, 0x42000001
	for _, system := range []struct{ features, escape, verify uint32 }{
		{features, escape, testcard.PINPadScript()[0].Code},
		{0x00313520, 0x003136B0, 0x00312EA8},
	} {
		for _, windows := range []bool{false, true} {
			for _, codes := range [][]uint32{{features, system.verify, escape}, {escape, features}} {
				inBubble(t, func(m *machine) {
					p := m.greet(windows)
					p.list(withCard(1))
					known := map[uint32]uint32{system.features: features, system.escape: escape, system.verify: system.verify}
					p.answerWith(func(request toPage, reply *fromPage) bool {
						if request.Op == "control" && known[request.Code] == 0 {
							reply.Error = "unsupported-feature"
							assert.Empty(m, request.Data, "only the request for features is tried")
						}
						reply.Data = []byte{byte(known[request.Code])}
						return true
					})
					card := m.connect(pcsc.ShareShared)
					for i, code := range codes {
						p.taken()
						var data []byte
						if code != features {
							data = []byte{1}
						}
						answer, err := card.Control(m.ctx(), code, data)
						require.NoError(m, err)
						assert.Equal(m, []byte{byte(code)}, answer)
						if i > 0 {
							assert.Equal(m, "control", p.ops(), "the numbering is found once")
						}
					}
				})
			}
		}
	}
}
