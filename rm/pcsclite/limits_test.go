package pcsclite

import (
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"

	"cardbridge/pcsc"
)

func TestHandlesAreLimitedForAClientAndForAll(t *testing.T) {
	inBubble(t, func(r *rig) {
		fill := func() (c *testClient, held int) {
			c = r.establish(4)
			for ; ; held++ {
				if code := c.call(0x04, c.connectRequest(pcsc.ShareShared)).result(); code != 0 {
					assert.Equal(r, pcsc.ErrNoMemory, code)
					return c, held
				}
			}
		}
		first, total := fill()
		assert.Equal(r, 200, total)
		for held := total; held == 200; total += held {
			_, held = fill()
		}
		assert.Equal(r, 16384-82, total, "the rest are contexts")
		_ = first.Close()
		synctest.Wait()
		r.connect(pcsc.ShareShared)
	})
}
