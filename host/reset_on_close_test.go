package host_test

import (
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/testing/testcard"
	"cardbridge/pcsc"
)

func TestResetOnCloseLeavesTheCardNothingOfAPageThatHasGone(t *testing.T) {
	for name, c := range map[string]struct {
		mode                               string
		asks, sends, disconnects, releases bool
		isReset                            bool
	}{
		"shared":       {mode: "shared", asks: true, sends: true, isReset: true},
		"exclusive":    {mode: "exclusive", asks: true, sends: true, isReset: true},
		"disconnected": {mode: "shared", asks: true, sends: true, disconnects: true, isReset: true},
		"released":     {mode: "shared", asks: true, sends: true, releases: true, isReset: true},
		"not asked":    {mode: "shared", sends: true},
		"nothing sent": {mode: "shared", asks: true},
	} {
		inBubble(t, func(r *rig) {
			p := r.greet(allowed)
			context := p.succeed("establishContext", "").Context
			connection := p.succeed("connect", connectMembers+`"resetOnClose":%t,`, context, c.mode, c.asks).Connection
			if c.sends {
				p.succeed("transmit", useMembers, connection, logIn)
			} else {
				_, err := r.card.Transmit(r.ctx, []byte{0, testcard.InsLogIn, 0, 0})
				require.NoError(r, err)
			}
			if c.disconnects {
				p.succeed("disconnect", useMembers, connection, "")
			}
			if c.releases {
				p.succeed("releaseContext", `"context":%q,`, context)
			}
			isLocked := func() bool {
				synctest.Wait()
				answer, err := r.card.Transmit(r.ctx, []byte{0, testcard.InsAsk, 0, 0})
				require.NoError(r, err)
				return answer[0] != 0x90
			}
			require.False(r, isLocked(), name)
			p.close()
			assert.Equal(r, c.isReset, isLocked(), name)

			program, err := r.manager.EstablishContext(r.ctx)
			require.NoError(r, err)
			_, _, err = program.Connect(r.ctx, "r", pcsc.ShareExclusive, pcsc.ProtocolT1)
			assert.NoError(r, err, "%s: the card is free", name)
		})
	}
}
