package permissions

import (
	"context"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/testing/teststore"
)

func (u *user) preventSaving() (mend func()) {
	return teststore.PreventSaving(u.T, filepath.Join(u.config.Folder, "grants.json"))
}

// answerWith has the user give the same answer to every prompt. The channel gets each prompt's
// Asking.
func (u *user) answerWith(answer Decision) <-chan Asking {
	askings := make(chan Asking, 10)
	u.config.Ask = func(ctx context.Context, _ Question) (Decision, error) {
		askings <- AskingOf(ctx)
		return answer, nil
	}
	return askings
}

func TestARevocationThatIsNotSavedHoldsUntilItIs(t *testing.T) {
	withUser(t, func(u *user) {
		require.NoError(u, u.Put(Grant{Origin: siteA, Decision: Always}, Grant{Origin: siteA, Reader: "r", Decision: Always}))
		pass, err := u.Visit(siteA).Request(u.Context(), "r")
		require.NoError(u, err)
		announced := make(chan struct{})
		pass.OnRevoke(func() { close(announced) })
		mend := u.preventSaving()

		revoked, err := u.Revoke(siteA, "")
		assert.Equal(u, 2, revoked)
		require.ErrorContains(u, err, "the revocation of https://a.example was not saved")
		require.ErrorIs(u, pass.Check(), errRevoked)
		<-announced
		u.Reload()
		assert.Equal(u, "asked", u.standing(siteA, ""))
		require.ErrorAs(u, u.Save(), new(*UnsavedError))
		records, err := u.AuditLog()
		require.NoError(u, err)
		assert.Equal(u, "revoked-unsaved", records[len(records)-1].Event)

		mend()
		require.NoError(u, New(u.config).Put(Grant{Origin: "https://b.example", Decision: Always}))
		assert.Equal(u, []string{"asked", "allowed"}, []string{u.standing(siteA, ""), u.standing("https://b.example", "")})
		require.NoError(u, u.Save())
		u.restart()
		assert.Equal(u, []string{"asked", "allowed"}, []string{u.standing(siteA, ""), u.standing("https://b.example", "")})
	})
}

func TestABlockThatIsNotSavedHoldsAndThePromptHearsOfIt(t *testing.T) {
	withUser(t, func(u *user) {
		u.preventSaving()
		askings := u.answerWith(Block)
		for range 8 {
			v := u.Visit(siteA)
			require.ErrorIs(u, <-request(u.Context(), v, ""), errBlocked)
			v.End()
			u.Reload()
			time.Sleep(time.Hour)
		}
		require.Len(u, askings, 1)
		assert.ErrorContains(u, <-(<-askings).Saved, "the block of https://a.example was not saved")
	})
}

func TestAnAlwaysThatIsNotSavedHoldsThisTimeAndThePromptHearsOfIt(t *testing.T) {
	withUser(t, func(u *user) {
		mend, askings, v := u.preventSaving(), u.answerWith(Always), u.Visit(siteA)
		require.NoError(u, <-request(u.Context(), v, ""))
		require.ErrorContains(u, <-(<-askings).Saved, "was not saved, and holds only this time")
		v.End()
		mend()
		require.NoError(u, <-request(u.Context(), u.Visit(siteA), ""))
		assert.NoError(u, <-(<-askings).Saved)
	})
}

func TestUnsavedDecisionsKeepTheirOrder(t *testing.T) {
	withUser(t, func(u *user) {
		mend := u.preventSaving()
		require.Error(u, u.Put(Grant{Origin: siteA, Decision: Block}))
		_, err := u.Revoke(siteA, "")
		require.Error(u, err)
		assert.Equal(u, "asked", u.standing(siteA, ""))
		mend()
		require.NoError(u, u.answer(u.Visit(siteA), "", Always))
		require.NoError(u, u.Save())
		u.restart()
		assert.Equal(u, "allowed", u.standing(siteA, ""))
	})
}

func TestARevocationOutlastsTheRepairOfADamagedFile(t *testing.T) {
	withUser(t, func(u *user) {
		const grants = `{"version":1,"grants":[{"origin":"https://a.example","decision":"always"}]`
		u.write("grants.json", []byte(grants))
		_, err := u.Revoke(siteA, "")
		require.ErrorContains(u, err, "damaged")
		u.write("grants.json", []byte(grants+"}"))
		assert.Equal(u, "asked", u.standing(siteA, ""))
	})
}

func TestABlockHoldsWithNoFolder(t *testing.T) {
	withUser(t, func(u *user) {
		u.config.Folder = ""
		require.ErrorIs(u, u.answer(u.Visit(siteA), "", Block), errBlocked)
		assert.Equal(u, "refused", u.standing(siteA, ""))
		_, err := u.Revoke(siteA, "")
		require.NoError(u, err)
		assert.Equal(u, "asked", u.standing(siteA, ""))
	})
}
