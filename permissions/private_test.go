package permissions

import (
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestPrivateAndNormalPagesShareNoAllowance(t *testing.T) {
	withUser(t, func(u *user) {
		const siteB Origin = "https://b.example"
		require.NoError(u, u.Put(Grant{Origin: siteA, Decision: Always}, Grant{Origin: siteA, AllReaders: true, Decision: Always}))
		require.NoError(u, u.answer(u.Visit(siteB), "", Once))
		private := u.PrivateVisit(siteA)
		require.NoError(u, u.answer(private, "", Once))
		require.NoError(u, u.answer(private, "r", Once))
		require.NoError(u, u.answer(u.PrivateVisit(siteB), "", Once))
		require.NoError(u, u.answer(u.PrivateVisit(siteB), "r", Once))
		assert.Equal(u, "asked", u.standing(siteB, "r"))

		u.CardLeft("r")
		require.NoError(u, u.answer(private, "r", Once))
		u.Visit(siteA)
		private.End()
		assert.NoError(u, u.answer(u.PrivateVisit(siteA), "", Once), "a normal page does not keep a private grant alive")
	})
}

func TestBlocksAndWhatOutranksThemApplyInPrivate(t *testing.T) {
	withUser(t, func(u *user) {
		u.config.Allow = []Origin{"https://flag.example"}
		u.write("policy.json", []byte(`{"allow":["https://allowed.example"],"block":["https://banned.example"]}`))
		require.NoError(u, u.Put(Grant{Origin: siteA, Decision: Block}))
		for origin, want := range map[Origin]error{siteA: errBlocked, "https://banned.example": errPolicyBlocks, "https://flag.example": nil, "https://allowed.example": nil} {
			assert.Equal(u, want, <-request(u.Context(), u.PrivateVisit(origin), ""), origin)
		}
	})
}

func TestNothingIsStoredOrLoggedOfAPrivatePage(t *testing.T) {
	withUser(t, func(u *user) {
		v := u.PrivateVisit(siteA)
		require.NoError(u, u.answer(v, "", Always))
		require.NoError(u, u.answer(v, "r", Always))
		pass, err := v.Request(u.Context(), "r")
		require.NoError(u, err)
		assert.True(u, pass.Once())
		pass.Audit("connected")
		require.ErrorIs(u, u.answer(v, "blocked", Block), errBlocked)
		u.CardLeft("blocked")
		require.ErrorIs(u, <-request(u.Context(), v, "blocked"), errBlocked)
		for range 3 {
			require.ErrorIs(u, u.answer(v, "other", ""), errRefused)
		}
		require.ErrorIs(u, <-request(u.Context(), v, "other"), errEmbargo)
		assert.Equal(u, "asked", u.standing(siteA, ""))
		grants, err := u.Grants()
		require.NoError(u, err)
		assert.Empty(u, grants)

		revoked, err := u.Revoke(siteA, "")
		require.NoError(u, err)
		assert.Equal(u, 4, revoked)
		require.ErrorIs(u, pass.Check(), errRevoked)
		files, err := os.ReadDir(u.config.Folder)
		require.NoError(u, err)
		assert.Empty(u, files)
		assert.Empty(u, u.log.String())
	})
}

func TestARevocationInPrivateIsAnnouncedOnlyToPrivatePages(t *testing.T) {
	for name, withdraw := range map[string]func(*user){
		"revoked": func(u *user) { assert.Equal(u, 2, u.RevokePrivate(siteA, "")) },
		"blocked": func(u *user) {
			u.CardLeft("r")
			require.ErrorIs(u, u.answer(u.PrivateVisit(siteA), "r", Block), errBlocked)
		},
	} {
		withUser(t, func(u *user) {
			require.NoError(u, u.Put(Grant{Origin: siteA, Decision: Always}, Grant{Origin: siteA, Reader: "r", Decision: Always}))
			private, announced := u.PrivateVisit(siteA), make(chan bool, 2)
			require.NoError(u, u.answer(private, "", Once))
			require.NoError(u, u.answer(private, "r", Once))
			for _, v := range []*Visit{u.Visit(siteA), private} {
				pass, err := v.Request(u.Context(), "r")
				require.NoError(u, err)
				pass.OnRevoke(func() { announced <- v.Private() })
			}
			withdraw(u)
			assert.NoError(u, <-request(u.Context(), u.Visit(siteA), "r"), name)
			require.Len(u, announced, 1, name)
			assert.True(u, <-announced, name)
		})
	}
}
