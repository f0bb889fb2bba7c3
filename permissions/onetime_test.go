package permissions

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestThisTimeEndsForAReaderAfter16Hours(t *testing.T) {
	withUser(t, func(u *user) {
		v := u.Visit(siteA)
		require.NoError(u, u.answer(v, "", Once))
		require.NoError(u, u.answer(v, "r", Once))
		time.Sleep(16*time.Hour - time.Second)
		require.NoError(u, u.answer(v, "later", Once))
		assert.Equal(u, "allowed", u.standing(siteA, "r"))
		time.Sleep(time.Second)
		assert.Equal(u, []string{"allowed", "asked", "allowed"}, []string{u.standing(siteA, ""), u.standing(siteA, "r"), u.standing(siteA, "later")})
	})
}

func TestThisTimeEndsForAReaderWithASuspend(t *testing.T) {
	withUser(t, func(u *user) {
		asleep := time.Hour
		u.timeAsleep = func() time.Duration { return asleep }
		v := u.Visit(siteA)
		require.NoError(u, u.answer(v, "", Once))
		require.NoError(u, u.answer(v, "kept", Always))
		asleep += time.Hour
		require.NoError(u, u.answer(v, "r", Once))
		pass, err := v.Request(u.Context(), "r")
		require.NoError(u, err)

		for _, noise := range []time.Duration{-time.Minute, time.Minute, time.Millisecond} {
			asleep += noise
			require.NoError(u, pass.Check())
		}
		asleep += time.Minute
		require.ErrorIs(u, pass.Check(), errExpired)
		assert.Equal(u, []string{"allowed", "allowed", "asked"}, []string{u.standing(siteA, ""), u.standing(siteA, "kept"), u.standing(siteA, "r")})
	})
}

func TestThisTimeForAReaderIsDroppedIfItsRequestHasJustGone(t *testing.T) {
	withUser(t, func(u *user) {
		v := u.Visit(siteA)
		require.NoError(u, u.answer(v, "", Once))
		answer := make(chan Decision)
		u.config.Ask = func(context.Context, Question) (Decision, error) { return <-answer, nil }
		ctx, cancel := context.WithCancel(u.Context())
		result := request(ctx, v, "r")
		cancel()
		require.ErrorIs(u, <-result, context.Canceled)
		answer <- Once
		synctest.Wait()
		assert.Equal(u, "asked", u.standing(siteA, "r"))
	})
}

func TestAMachineThatIsAwakeIsNotAsleep(t *testing.T) {
	assert.Eventually(t, func() bool {
		before := timeAsleep()
		time.Sleep(50 * time.Millisecond)
		return (timeAsleep() - before).Abs() < 25*time.Millisecond
	}, time.Minute, time.Millisecond)
}
