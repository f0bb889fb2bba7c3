package permissions

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAWildcardCoversSubdomainsOnItsPort(t *testing.T) {
	for _, c := range []struct {
		entry           string
		covers, andNone []Origin
	}{
		{
			"https://*.clinic.example",
			[]Origin{"https://a.clinic.example", "https://b.a.clinic.example", "https://a.clinic.example."},
			[]Origin{"https://clinic.example", "https://clinic.example.", "https://myclinic.example", "https://a.clinic.example.org", "https://a.clinic.example:8443", "isolated-app://a.clinic.example"},
		},
		{" HTTPS://*.BÜCHER.Example.:443/", []Origin{"https://a.xn--bcher-kva.example"}, []Origin{"https://a.bucher.example"}},
		{"https://*.example.org:8443", []Origin{"https://a.example.org:8443"}, []Origin{"https://a.example.org", "https://a.example.org:18443"}},
		{"https://*.team.github.io", []Origin{"https://a.team.github.io"}, []Origin{"https://other.github.io"}},
		{"http://*.app.localhost:3000", []Origin{"http://a.app.localhost:3000"}, []Origin{"https://a.app.localhost:3000"}},
		{"https://example.org", []Origin{"https://example.org"}, []Origin{"https://a.example.org", "https://example.org."}},
	} {
		entry, err := parseSite(c.entry)
		require.NoError(t, err)
		for want, origins := range map[int][]Origin{0: c.covers, -1: c.andNone} {
			for _, origin := range origins {
				assert.Equal(t, want, findTrusted([]Origin{entry}, origin), "%s and %s", c.entry, origin)
				assert.Equal(t, want, findRestricted([]Origin{entry}, origin), "%s and %s", c.entry, origin)
			}
		}
	}
}

func TestAWildcardIsRefusedWhereOwnersDiffer(t *testing.T) {
	for want, entries := range map[string][]string{
		"public suffix": {
			"https://*.com", "https://*.COM.", "https://*.co.uk:8443", "https://*.github.io", "https://*.ｇithub。io", "https://*.рф",
			"https://*.kawasaki.jp", "https://*.a.kawasaki.jp", "https://*.corp", "http://*.localhost",
		},
		"no subdomains":   {"https://*.10.0.0.1", "https://*.0.1", "https://*.[::1]", "isolated-app://*.a.b"},
		"not a wildcard":  {"*", "*.example.org", "https://*", "https://*example.org", "https://a.*.example.org", "https://*.*.example.org", "*://*.example.org", "https://example.org:*", "https://*.example.org/*"},
		"in the wildcard": {"https://*.", "https://*..example.org", "http://*.example.org", "https://*.example.org/page", "https://*.user@example.org"},
	} {
		for _, entry := range entries {
			_, err := parseSite(entry)
			assert.ErrorContains(t, err, want, entry)
		}
	}
	_, err := ParseOrigin("https://*.example.org")
	assert.Error(t, err, "no page and no grant has a wildcard")
}

func TestAWildcardGivesNothingBeyondAPublicSuffixBelowIt(t *testing.T) {
	list, rented := []Origin{"https://*.amazonaws.com"}, Origin("https://anyone.s3.amazonaws.com")
	assert.Equal(t, 0, findTrusted(list, "https://console.amazonaws.com"))
	assert.Equal(t, -1, findTrusted(list, rented))
	assert.Equal(t, 0, findRestricted(list, rented))
}

func TestEveryListOfSitesTakesWildcardsAndABlockWins(t *testing.T) {
	withUser(t, func(u *user) {
		u.write("policy.json", []byte(`{
			"allow": ["https://*.clinic.example", "https://a.ads.example"],
			"block": ["https://guest.clinic.example", "https://*.ads.example"],
			"keepCardState": ["https://*.desk.clinic.example"],
			"nfc": {"allow": ["https://*.tags.example"], "block": ["https://*.desk.clinic.example"]}}`))
		for origin, want := range map[Origin][2]Decision{
			"https://a.clinic.example": {Always, Always}, "https://clinic.example": {}, "https://guest.clinic.example": {Block, Block},
			"https://a.ads.example": {Block, Block}, "https://a.tags.example": {"", Always}, "https://a.desk.clinic.example": {Always, Block},
		} {
			for i, kind := range []Kind{Raw, NFC} {
				ruling, err := u.Explain(Question{Origin: origin, Kind: kind})
				require.NoError(u, err)
				assert.Equal(u, want[i], ruling.Decision, "%s %s", origin, kind)
			}
		}
		for origin, want := range map[Origin]bool{"https://a.clinic.example": false, "https://a.desk.clinic.example": true} {
			pass, err := u.Visit(origin).Request(u.Context(), "r")
			require.NoError(u, err)
			assert.Equal(u, want, pass.KeepsCardState(), origin)
		}
	})
}
