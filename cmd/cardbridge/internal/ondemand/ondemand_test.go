package ondemand

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/pcscutil"
	"cardbridge/pcsc"
	"cardbridge/rm"
	"cardbridge/rm/driver"
)

const (
	tokenName = "Token 00 00"
	// claimTime is how long the token takes to be claimed, and to be released.
	claimTime = 100 * time.Millisecond
)

// token is a reader whose card remembers its PIN while it has power. Any command verifies the
// PIN, and a command's first byte is the number of seconds that it takes.
type token struct {
	driver.Slot
	manager *rm.Manager
	broken  error

	mu   sync.Mutex
	port driver.Port // nil unless attached

	claims, retrying                atomic.Int32
	heldByOthers, powered, verified atomic.Bool
}

func (k *token) start() (Claim, error) {
	if k.broken != nil {
		return nil, k.broken
	}
	time.Sleep(claimTime)
	k.claims.Add(1)
	k.Retry()
	return k, nil
}

func (k *token) Retry() {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.port == nil && !k.heldByOthers.Load() {
		k.port, _ = k.manager.Attach(tokenName, k)
		k.port.Report(driver.CardInserted)
	}
}

func (k *token) RetryHeld(ctx context.Context) {
	k.retrying.Add(1)
	defer k.retrying.Add(-1)
	<-ctx.Done()
}

func (k *token) Problems() []error { return nil }

func (k *token) Close() error {
	time.Sleep(claimTime)
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.port != nil {
		k.port.Report(driver.Detached)
	}
	k.port = nil
	return nil
}

func (k *token) isClaimed() bool {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.port != nil
}

func (k *token) PowerOn(context.Context) ([]byte, error) {
	k.powered.Store(true)
	return []byte{0x3B, 0x00}, nil
}

func (k *token) PowerOff(context.Context) error {
	k.powered.Store(false)
	k.verified.Store(false)
	return nil
}

func (k *token) SetProtocol(context.Context, pcsc.Protocol) error { return nil }

func (k *token) Transmit(ctx context.Context, command []byte) ([]byte, error) {
	k.verified.Store(true)
	select {
	case <-time.After(time.Duration(command[0]) * time.Second):
		return []byte{0x90, 0}, nil
	case <-ctx.Done():
		return nil, pcsc.ErrReaderUnavailable
	}
}

type rig struct {
	*testing.T
	token   *token
	readers *Readers
}

func inBubble(t *testing.T, test func(rig)) {
	synctest.Test(t, func(t *testing.T) {
		k := &token{manager: rm.New()}
		r := rig{t, k, New(k.manager, k.start)}
		test(r)
		require.NoError(t, r.readers.Close())
		assert.False(t, k.isClaimed())
		require.NoError(t, k.manager.Close())
	})
}

// advance lets that much of the fake clock's time go by.
func advance(duration time.Duration) {
	time.Sleep(duration)
	synctest.Wait()
}

func (r rig) establish() pcsc.Context {
	c, err := r.readers.EstablishContext(r.Context())
	require.NoError(r, err)
	return c
}

func (r rig) list(c pcsc.Context) []string {
	names, err := c.ListReaders(r.Context())
	require.NoError(r, err)
	return names
}

func (r rig) connect(c pcsc.Context) pcsc.Card {
	card, _, err := c.Connect(r.Context(), tokenName, pcsc.ShareShared, pcsc.ProtocolT0)
	require.NoError(r, err)
	return card
}

// verify leaves a command running for that many seconds.
func (r rig) verify(c pcsc.Context, seconds byte) {
	card := r.connect(c)
	go func() { _, _ = card.Transmit(r.Context(), pcsc.ProtocolT0, []byte{seconds, 0x20, 0, 0}) }()
	synctest.Wait()
	require.True(r, r.token.verified.Load())
}

func TestReadersAreClaimedFromTheFirstUserUntilAfterTheLast(t *testing.T) {
	inBubble(t, func(r rig) {
		for round := range 2 {
			advance(time.Hour)
			require.False(r, r.token.isClaimed())
			first := r.establish()
			assert.Equal(r, []string{tokenName}, r.list(first))
			done, err := r.readers.Use(r.Context())
			require.NoError(r, err)

			require.NoError(r, first.Release())
			require.ErrorIs(r, first.Release(), pcsc.ErrInvalidHandle)
			advance(time.Hour)
			require.True(r, r.token.isClaimed(), "an idle user keeps the readers, and a second release does not count")

			done()
			advance(grace - time.Millisecond)
			require.True(r, r.token.powered.Load())
			advance(time.Millisecond + claimTime)
			assert.False(r, r.token.isClaimed())
			assert.False(r, r.token.powered.Load(), "a card that nobody connected to is switched off too")
			assert.EqualValues(r, round+1, r.token.claims.Load())
		}
	})
}

func TestALoginOverSeveralPagesKeepsItsState(t *testing.T) {
	inBubble(t, func(r rig) {
		page := r.establish()
		r.verify(page, 0)
		for range 3 {
			require.NoError(r, page.Release())
			advance(grace - time.Second)
			page = r.establish()
			r.connect(page)
		}
		advance(time.Hour)
		assert.True(r, r.token.verified.Load())
		assert.EqualValues(r, 1, r.token.claims.Load())
	})
}

func TestUsersWhoComeTogetherShareOneClaim(t *testing.T) {
	inBubble(t, func(r rig) {
		var users sync.WaitGroup
		for range 8 {
			users.Go(func() { assert.Equal(r, []string{tokenName}, r.list(r.establish())) })
		}
		advance(claimTime / 2)
		impatient, cancel := context.WithTimeout(r.Context(), time.Millisecond)
		defer cancel()
		_, err := r.readers.EstablishContext(impatient)
		require.ErrorIs(r, err, pcsc.ErrCancelled)
		users.Wait()
		assert.EqualValues(r, 1, r.token.claims.Load())
	})
}

func TestAUserWhoComesAroundTheReleaseGetsTheReaders(t *testing.T) {
	for _, after := range []time.Duration{grace - 1, grace, grace + claimTime/2, grace + claimTime} {
		inBubble(t, func(r rig) {
			require.NoError(r, r.establish().Release())
			time.Sleep(after)
			r.verify(r.establish(), 0)
			advance(time.Hour)
			assert.True(r, r.token.isClaimed(), after)
			assert.True(r, r.token.verified.Load(), after)
		})
	}
}

func TestACommandThatWasLeftRunningEndsBeforeTheRelease(t *testing.T) {
	inBubble(t, func(r rig) {
		page := r.establish()
		r.verify(page, 60)
		require.NoError(r, page.Release())
		advance(30 * time.Second)
		require.True(r, r.token.isClaimed())

		came := time.Now()
		require.NoError(r, r.establish().Release())
		assert.Zero(r, time.Since(came), "a new user does not wait for that command")

		advance(30*time.Second + claimTime)
		assert.False(r, r.token.isClaimed())
		assert.False(r, r.token.verified.Load())
	})
}

func TestAReaderThatAnotherProgramHeldIsTakenForTheNextUser(t *testing.T) {
	for _, gap := range []time.Duration{0, time.Hour} {
		inBubble(t, func(r rig) {
			r.token.heldByOthers.Store(true)
			page := r.establish()
			assert.Empty(r, r.list(page))
			require.NoError(r, page.Release())
			r.token.heldByOthers.Store(false)
			advance(gap)
			assert.Equal(r, []string{tokenName}, r.list(r.establish()), gap)
		})
	}
}

func TestAFailedClaimLeavesNoUserBehind(t *testing.T) {
	inBubble(t, func(r rig) {
		r.token.broken = errors.New("no USB")
		_, err := r.readers.EstablishContext(r.Context())
		require.ErrorIs(r, err, pcsc.ErrNoService)
		require.ErrorContains(r, err, "no USB")

		r.token.broken = nil
		require.NoError(r, r.establish().Release())
		advance(grace + claimTime)
		assert.False(r, r.token.isClaimed())
	})
}

func TestStatusNeitherClaimsNorKeepsTheReaders(t *testing.T) {
	inBubble(t, func(r rig) {
		readState := func() pcsc.ReaderState {
			c, err := r.readers.Status(func() []string { return []string{"plugged"} }).EstablishContext(r.Context())
			require.NoError(r, err)
			states, err := pcscutil.ReaderStates(r.Context(), c)
			require.NoError(r, err)
			require.Len(r, states, 1)
			return states[0]
		}
		assert.Equal(r, pcsc.ReaderState{Reader: "plugged", Event: pcsc.StateUnavailable | pcsc.StateChanged}, readState())
		assert.Zero(r, r.token.claims.Load())

		require.NoError(r, r.establish().Release())
		advance(grace - time.Second)
		assert.Equal(r, tokenName, readState().Reader)
		assert.True(r, readState().Event.Has(pcsc.StatePresent))
		advance(time.Second + claimTime)
		assert.False(r, r.token.isClaimed())
		assert.Equal(r, "plugged", readState().Reader)
	})
}

func TestCloseSwitchesCardsOffAndIsFinal(t *testing.T) {
	inBubble(t, func(r rig) {
		page := r.establish()
		r.verify(page, 0)
		require.NoError(r, r.readers.Close())
		assert.False(r, r.token.verified.Load())
		require.NoError(r, page.Release())
		_, err := r.readers.EstablishContext(r.Context())
		require.ErrorIs(r, err, pcsc.ErrNoService)
	})
}

func TestCloseDoesNotWaitLongForAStuckCard(t *testing.T) {
	inBubble(t, func(r rig) {
		r.verify(r.establish(), 255)
		began := time.Now()
		require.NoError(r, r.readers.Close())
		assert.Equal(r, closeTimeout+claimTime, time.Since(began))
	})
}

func TestHeldReadersAreRetriedOnlyWhileThereIsAUser(t *testing.T) {
	for _, kept := range []bool{false, true} {
		inBubble(t, func(r rig) {
			if kept {
				require.NoError(r, r.readers.Keep())
			}
			for range 2 {
				advance(time.Hour)
				require.Equal(r, kept, r.token.isClaimed())
				first, second := r.establish(), r.establish()
				require.NoError(r, first.Release())
				synctest.Wait()
				assert.EqualValues(r, 1, r.token.retrying.Load())
				require.NoError(r, second.Release())
				synctest.Wait()
				assert.Zero(r, r.token.retrying.Load())
			}
		})
	}
}

func TestASuspensionTakesTheReadersFromTheirUsersUntilItEnds(t *testing.T) {
	inBubble(t, func(r rig) {
		assert.False(r, r.readers.Suspend())
		require.NoError(r, r.readers.Resume())
		require.False(r, r.token.isClaimed(), "it has no user")

		c := r.establish()
		r.verify(c, 1)
		assert.True(r, r.readers.Suspend())
		synctest.Wait()
		assert.False(r, r.token.verified.Load())
		assert.Zero(r, r.token.retrying.Load())
		assert.Empty(r, r.list(c))
		_, err := r.readers.Use(r.Context())
		assert.ErrorIs(r, err, pcsc.ErrNoService)

		require.NoError(r, r.readers.Resume())
		assert.Equal(r, []string{tokenName}, r.list(c))
		r.readers.Suspend()
		require.NoError(r, c.Release())
		advance(time.Hour)
	})
}
