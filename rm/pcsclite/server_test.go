package pcsclite

import (
	"fmt"
	"io"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/testing/testcard"
	"cardbridge/pcsc"
)

func eachVersion(t *testing.T, test func(*rig, *testClient)) {
	for minor := uint32(4); minor <= 6; minor++ {
		t.Run(fmt.Sprint("4.", minor), func(t *testing.T) { inBubble(t, func(r *rig) { test(r, r.establish(minor)) }) })
	}
}

func TestSupportedVersionsListReadersAndOthersAreRefusedWithAReason(t *testing.T) {
	eachVersion(t, func(r *rig, c *testClient) {
		for i := range 19 {
			r.plug(fmt.Sprint(i))
		}
		assert.Len(r, c.names(false), map[uint32]int{4: 16, 5: 16, 6: 20}[c.minor])
	})
	inBubble(t, func(r *rig) {
		c := r.dial()
		assert.Equal(r, words(4, 6, uint32(pcsc.ErrServiceStopped)), c.call(0x11, words(9, 0, 0)))
		assert.Regexp(r, `protocol 9\.0, and cardbridge 4\.4 to 4\.6`, r.log.String())
		c.succeed(0x11, words(4, 6, 0))
	})
}

func TestTheReaderCountShowsAnArrivalBetweenTwoWaits(t *testing.T) {
	inBubble(t, func(r *rig) {
		c := r.establish(5)
		c.names(true)
		r.plug("first")
		seen := c.receive(8).get(0)
		r.plug("second")
		assert.Equal(r, []string{"r", "first", "second"}, c.names(true))
		c.send(0x15, nil)
		assert.Equal(r, words(seen+1, 0), c.receive(8))
	})
}

func TestEachWaitGetsExactlyOneWakeUp(t *testing.T) {
	eachVersion(t, func(r *rig, c *testClient) {
		cancel := func(context uint32) pcsc.Code { return r.dial().call(0x0D, words(context, 0)).result() }
		for want, trigger := range []func(){func() { c.send(0x14, nil) }, r.reader.Remove, func() { cancel(c.context) }} {
			assert.Zero(r, cancel(c.context), "with no wait it is harmless")
			assert.Equal(r, []string{"r"}, c.names(true), "the stream is in step")
			trigger()
			assert.Equal(r, []pcsc.Code{0, 0, pcsc.ErrCancelled}[want], c.receive(8).result())
			c.send(0x14, nil)
		}
		assert.Equal(r, pcsc.ErrInvalidHandle, cancel(c.context+1))
		assert.Equal(r, []string{"r"}, c.names(false))
	})
}

func TestAWakeUpNeverComesBeforeItsTable(t *testing.T) {
	inBubble(t, func(r *rig) {
		c := r.establish(6)
		c.send(0x13, nil)
		synctest.Wait()
		r.plug("new")
		synctest.Wait()
		assert.Equal(r, []string{"r", "new"}, c.names(false))
		assert.Zero(r, c.receive(8).result())
	})
}

// retry does what libpcsclite does with a sharing violation.
func retry(call func() pcsc.Code) (tries int) {
	for tries = 1; call() == pcsc.ErrSharingViolation; tries++ {
		time.Sleep(100 * time.Millisecond)
	}
	return tries
}

// endAfter ends the transaction after a delay, and returns a function that waits for that.
func (c *testClient) endAfter(delay time.Duration) (wait func()) {
	var ending sync.WaitGroup
	ending.Go(func() {
		time.Sleep(delay)
		c.end()
	})
	return ending.Wait
}

func TestAWaitingCallIsAnsweredAsSoonAsItsTurnComes(t *testing.T) {
	inBubble(t, func(r *rig) {
		holder, waiter := r.connect(pcsc.ShareShared), r.connect(pcsc.ShareShared)
		require.Zero(r, holder.begin())
		started := time.Now()
		assert.Equal(r, pcsc.ErrSharingViolation, waiter.call(0x0B, words(waiter.handle, 0)).result())
		assert.Zero(r, time.Since(started), "STATUS is never held")
		defer holder.endAfter(730 * time.Millisecond)()
		assert.Zero(r, waiter.begin())
		assert.Equal(r, 730*time.Millisecond, time.Since(started))
	})
}

func TestQueueOrderSurvivesRetriesAndCommandsAreSentOnce(t *testing.T) {
	// The order must hold whenever the transaction ends, relative to the retries.
	for held := 3 * time.Second; held < 4200*time.Millisecond; held += 70 * time.Millisecond {
		inBubble(t, func(r *rig) {
			holder, clients := r.connect(pcsc.ShareShared), []*testClient{r.connect(pcsc.ShareShared), r.connect(pcsc.ShareShared), r.connect(pcsc.ShareShared)}
			require.Zero(r, holder.begin())
			defer holder.endAfter(held)()
			var all sync.WaitGroup
			var want [][]byte
			for i, c := range clients {
				want = append(want, []byte{0, testcard.InsEcho, 0, byte(i)})
				all.Go(func() {
					if i == 1 {
						assert.Greater(r, retry(c.begin), 1)
						defer c.end()
					}
					retry(func() pcsc.Code { code, _ := c.transmit(testcard.InsEcho, byte(i)); return code })
				})
				time.Sleep(330 * time.Millisecond)
			}
			all.Wait()
			assert.Equal(r, want, r.card.Seen())
		})
	}
}

func TestAReservationExpiresIfTheClientDoesNotRetry(t *testing.T) {
	inBubble(t, func(r *rig) {
		holder, quitter, next := r.connect(pcsc.ShareShared), r.connect(pcsc.ShareShared), r.connect(pcsc.ShareShared)
		require.Zero(r, holder.begin())
		code, _ := quitter.transmit(testcard.InsEcho, 1)
		require.Equal(r, pcsc.ErrSharingViolation, code)
		holder.end()
		started := time.Now()
		assert.Zero(r, next.begin())
		assert.Equal(r, retryTimeout, time.Since(started))
		assert.Empty(r, r.card.Seen())
	})
}

func TestADeadClientFreesEverythingAtOnce(t *testing.T) {
	for _, mode := range []pcsc.ShareMode{pcsc.ShareShared, pcsc.ShareExclusive} {
		inBubble(t, func(r *rig) {
			started, dying := time.Now(), r.connect(mode)
			dying.transmit(testcard.InsLogIn, 0)
			if mode == pcsc.ShareShared {
				queued := r.connect(mode)
				require.Zero(r, dying.begin())
				queued.send(0x09, words(queued.handle, 2, 8, 4, 2, 8, 258, 0), 0, testcard.InsEcho, 0, 0)
				synctest.Wait()
				require.NoError(r, queued.Close())
				synctest.Wait()
			}
			dying.names(true)
			require.NoError(r, dying.Close())
			synctest.Wait()
			assert.Empty(r, r.server.handles)
			_, response := r.connect(pcsc.ShareExclusive).transmit(testcard.InsAsk, 0)
			assert.Equal(r, []byte{0x69, 0x82}, response)
			assert.Len(r, r.card.Seen(), 2)
			assert.Zero(r, time.Since(started))
		})
	}
}

func TestAClientThatStopsReadingStallsNobody(t *testing.T) {
	inBubble(t, func(r *rig) {
		deaf, other := r.connect(pcsc.ShareShared), r.connect(pcsc.ShareShared)
		deaf.send(0x13, nil)
		started := time.Now()
		r.plug("new")
		require.Zero(r, other.begin())
		assert.Zero(r, time.Since(started))
		time.Sleep(writeTimeout)
		synctest.Wait()
		assert.Contains(r, r.log.String(), "stopped reading")
	})
}

func TestBadInputEndsThatConnectionAloneWithALogLine(t *testing.T) {
	inBubble(t, func(r *rig) {
		other := r.connect(pcsc.ShareShared)
		for reason, message := range map[string]func(*testClient) []byte{
			"no command 0x3":              func(*testClient) []byte { return words(0, 3) },
			"not 4294967295":              func(*testClient) []byte { return words(0xFFFFFFFF, 0x04) },
			"65548 bytes, not 65549":      func(c *testClient) []byte { return words(32, 0x09, c.handle, 2, 8, 65549, 2, 8, 2, 0) },
			"65548 bytes, not 2147483648": func(c *testClient) []byte { return words(24, 0x0A, c.handle, 1, 1<<31, 0, 0, 0) },
			"264 bytes, not 265": func(c *testClient) []byte {
				return append(append(words(280, 0x10, c.handle, 1), make([]byte, 264)...), words(265, 0)...)
			},
			"card handle that is not its": func(*testClient) []byte { return words(8, 0x07, other.handle, 0) },
			"context that is not its own": func(*testClient) []byte { return words(8, 0x02, other.context, 0) },
			"second context":              func(*testClient) []byte { return words(12, 0x01, 0, 0, 0) },
			"without asking for its size": func(*testClient) []byte { return words(0, 0x17) },
		} {
			r.log.Reset()
			c := r.connect(pcsc.ShareShared)
			_, err := c.Conn.Write(message(c))
			require.NoError(r, err)
			rest, _ := io.ReadAll(c.Conn)
			synctest.Wait()
			assert.Empty(r, rest, reason)
			assert.Contains(r, r.log.String(), reason)
			assert.Equal(r, 1, strings.Count(r.log.String(), "\n"))
			code, _ := other.transmit(testcard.InsEcho, 0)
			assert.Zero(r, code)
		}
	})
}

func TestAnAnswerThatDoesNotFitGivesItsLengthAndNoPayload(t *testing.T) {
	inBubble(t, func(r *rig) {
		c := r.connect(pcsc.ShareShared)
		c.send(0x09, words(c.handle, 0x1000, 8, 4, 0, 8, 3, 0), 0, testcard.InsEcho, 0, 0)
		assert.Equal(r, words(4, uint32(pcsc.ErrInsufficientBuffer)), c.receive(32)[24:])
		assert.Zero(r, c.begin(), "the stream is in step")
	})
}

func TestAMuteCardLooksAsItDoesOnPCSCD(t *testing.T) {
	inBubble(t, func(r *rig) {
		r.reader.Insert(testcard.New(nil))
		c := r.establish(4)
		c.send(0x12, nil)
		assert.Equal(r, words(3, 0x0C, 0), c.receive(2944)[128:140])
		assert.Equal(r, pcsc.ErrUnpoweredCard, c.call(0x04, c.connectRequest(pcsc.ShareShared)).result())
	})
}
