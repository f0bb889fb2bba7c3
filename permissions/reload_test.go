package permissions

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const grace = 10 * time.Second

func withGrace(t *testing.T, test func(*user)) {
	withUser(t, func(u *user) {
		u.config.ReloadGrace = grace
		test(u)
	})
}

func wait(duration time.Duration) {
	time.Sleep(duration)
	synctest.Wait()
}

func TestThisTimeLastsAcrossPagesAndEndsSoonAfterTheLast(t *testing.T) {
	withGrace(t, func(u *user) {
		page := u.Visit(siteA)
		require.NoError(u, u.answer(page, "", Once))
		require.NoError(u, u.answer(page, "r", Once))
		for range 3 {
			page.End()
			wait(grace - time.Second)
			page = u.Visit(siteA)
			wait(time.Hour)
			assert.Equal(u, "allowed", u.standing(siteA, "r"))
		}
		page.End()
		wait(grace)
		assert.Equal(u, "asked", u.standing(siteA, ""))
		assert.Empty(u, u.normal.origins)
	})
}

func TestReloadingKeepsOnePromptAndIsNoRefusal(t *testing.T) {
	withGrace(t, func(u *user) {
		for range 12 {
			ctx, leave := context.WithCancel(u.Context())
			page := u.Visit(siteA)
			request(ctx, page, "")
			leave()
			page.End()
			wait(time.Second)
		}
		require.Len(u, u.prompts, 1)
		(<-u.prompts).answer <- Once // between two pages
		wait(time.Second)
		assert.Equal(u, "allowed", u.standing(siteA, ""))
		wait(grace)
		assert.Equal(u, "asked", u.standing(siteA, ""))
	})
}

func TestPromptsThatNobodyAnsweredPauseTheSiteAndAreNotCalledRefusals(t *testing.T) {
	withGrace(t, func(u *user) {
		for range unansweredLimit {
			ctx, leave := context.WithCancel(u.Context())
			request(ctx, u.Visit(siteA), "")
			leave()
			<-(<-u.prompts).withdrawn
			synctest.Wait()
		}
		require.ErrorIs(u, <-request(u.Context(), u.Visit(siteA), ""), errPaused)
		assert.NotContains(u, u.log.String(), "you refused")
		records, err := u.AuditLog()
		require.NoError(u, err)
		assert.Empty(u, records)
		wait(pauseLength)
		assert.NoError(u, u.answer(u.Visit(siteA), "", Once))
	})
}

func TestAPageThatIsOutOfViewOpensNoPrompt(t *testing.T) {
	withUser(t, func(u *user) {
		visible := make(chan struct{})
		hidden := WhenInView(u.Context(), func() <-chan struct{} { return visible })
		first, second := request(hidden, u.Visit(siteA), ""), request(hidden, u.Visit("https://b.example"), "")
		wait(time.Hour)
		require.Empty(u, u.prompts)

		require.NoError(u, u.answer(u.Visit(siteA), "", Once))
		require.NoError(u, <-first, "another tab's answer counts for it too")
		close(visible)
		(<-u.prompts).answer <- Once
		assert.NoError(u, <-second)
	})
}
