package permissions

import (
	"regexp"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAReadersPatternAgreesWithARegularExpression(t *testing.T) {
	words := func(letters string) []string {
		all := []string{""}
		for i := 0; len(all[i]) < 4; i++ {
			for _, letter := range letters {
				all = append(all, all[i]+string(letter))
			}
		}
		return all
	}
	names := words("A[")
	for _, pattern := range words("a[*") {
		model := regexp.MustCompile("(?i)^" + strings.ReplaceAll(regexp.QuoteMeta(pattern), `\*`, ".*") + "$")
		for _, name := range names {
			require.Equal(t, model.MatchString(name), matchesReader(pattern, name), "%q and %q", pattern, name)
		}
	}
}

func TestAReadersNameMatchesHoweverItIsTyped(t *testing.T) {
	assert.True(t, matchesReader("LECTEUR\u00a0e\u0301 *", "Lecteur  é 00 00"))
	assert.False(t, matchesReader("Lecteur é *", "Lecteur école"))
}

func TestARuleForReadersOutranksEveryAllowanceAndGivesNone(t *testing.T) {
	const listed, flagged, granted, other = "https://a.corp.example", "https://b.corp.example", "https://c.corp.example", "https://other.example"
	withUser(t, func(u *user) {
		u.config.Allow = []Origin{flagged, other}
		require.NoError(u, u.Put(Grant{Origin: granted, Decision: Always}, Grant{Origin: granted, AllReaders: true, Decision: Always}))
		u.write("policy.json", []byte(`{"allow": ["`+listed+`"], "readerRules": [
			{"sites": ["https://*.corp.example"], "only": ["Desk *", "Key"]},
			{"never": ["key"]},
			{"kinds": ["nfc"], "never": ["*"]}]}`))
		for _, origin := range []Origin{listed, flagged, granted} {
			for reader, want := range map[string]string{"": "allowed", "Desk 00": "allowed", "Door 00": "refused", "Key": "refused"} {
				assert.Equal(u, want, u.standing(origin, reader), "%s on %s", origin, reader)
			}
		}
		assert.Equal(u, "allowed", u.standing(other, "Door 00"))
		assert.Equal(u, "refused", u.standing(other, "Key"))
		assert.Equal(u, "asked", u.standing("https://d.corp.example", ""))
	})
}

func TestANewRuleRevokesEvenAOneTimeGrant(t *testing.T) {
	for _, visit := range []func(*Authority, Origin) *Visit{(*Authority).Visit, (*Authority).PrivateVisit} {
		withUser(t, func(u *user) {
			v := visit(u.Authority, siteA)
			require.NoError(u, u.answer(v, "", Once))
			require.NoError(u, u.answer(v, "r", Once))
			pass, err := v.Request(u.Context(), "r")
			require.NoError(u, err)
			revoked := make(chan struct{}, 1)
			pass.OnRevoke(func() { revoked <- struct{}{} })
			u.write("policy.json", []byte(`{"readerRules": [{"never": ["r"]}]}`))
			assert.ErrorIs(u, pass.Check(), errRevoked)
			synctest.Wait()
			assert.Len(u, revoked, 1, "the card would keep the site's PIN")
		})
	}
}
