package permissions

import (
	"context"
	"encoding/json"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// confirm returns "granted" or "asked" if a prompt opened, which the user answers, and else the refusal's code.
func (u *user) confirm(v *Visit, answer Decision) (outcome string) {
	err := v.Confirm(u.Context(), Identity, func(_ context.Context, granted bool) (Decision, error) {
		outcome = map[bool]string{true: "granted", false: "asked"}[granted]
		return answer, nil
	})
	if outcome == "" {
		var r *refusal
		require.ErrorAs(u, err, &r)
		return r.code
	}
	assert.Equal(u, answer == Once, err == nil)
	return outcome
}

func TestAGrantOfOneKindGivesNothingOfAnother(t *testing.T) {
	withUser(t, func(u *user) {
		const raw = "https://raw.example"
		require.NoError(u, u.Put(Grant{Origin: siteA, Kind: Identity, Decision: Always}, Grant{Origin: raw, Decision: Always}))
		u.restart()
		assert.Equal(u, []string{"granted", "asked", "asked", "asked"},
			[]string{u.confirm(u.Visit(siteA), Once), u.standing(siteA, ""), u.confirm(u.Visit(raw), Once), u.confirm(u.PrivateVisit(siteA), Once)})

		require.NoError(u, u.Put(Grant{Origin: siteA, Decision: Always}))
		assert.Equal(u, "granted", u.confirm(u.Visit(siteA), Once), "a raw grant does not replace it")
		require.NoError(u, u.Put(Grant{Origin: siteA, Decision: Block}))
		assert.Equal(u, "blocked", u.confirm(u.Visit(siteA), Once))
	})
}

func TestTheFirstReleaseCannotTakeANarrowGrantForARawOne(t *testing.T) {
	withUser(t, func(u *user) {
		require.NoError(u, u.Put(Grant{Origin: siteA, Kind: Identity, Decision: Always}))
		text, err := os.ReadFile(filepath.Join(u.config.Folder, "grants.json"))
		require.NoError(u, err)
		var asReleased struct {
			Version int
			Grants  []any
		}
		require.NoError(u, json.Unmarshal(text, &asReleased))
		assert.Equal(u, 1, asReleased.Version)
		assert.Empty(u, asReleased.Grants)

		u.write("grants.json", []byte(`{"version":1,"grants":[],"narrowGrants":[{"origin":"https://a.example","kind":"later","decision":"always"}]}`))
		assert.Equal(u, []string{"asked", "asked"}, []string{u.standing(siteA, ""), u.confirm(u.Visit(siteA), Once)})
	})
}

func TestThePolicyRulesOnEachKind(t *testing.T) {
	const a = `["https://a.example"]`
	for policy, want := range map[string][2]string{
		`{"allow": ` + a + `}`: {"allowed", "granted"},
		`{"block": ` + a + `, "identity": {"allow": ` + a + `}}`:          {"refused", "policy-blocked"},
		`{"identity": {"allow": ` + a + `}, "raw": {"block": ` + a + `}}`: {"refused", "granted"},
		`{"identity": {"allow": ` + a + `}, "blockOthers": true}`:         {"refused", "granted"},
		`{"allow": ` + a + `, "raw": {"off": true}}`:                      {"refused", "granted"},
		`{"raw": {"off": true}}`:                                          {"refused", "asked"},
		`{"identity": {"off": true}}`:                                     {"asked", "policy-blocked"},
		`{"noPrompts": true}`:                                             {"refused", "policy-no-prompts"},
		`{"identity": {"of": true}}`:                                      {"refused", "policy-broken"},
		`{"pkcs11": ["module.so"]}`:                                       {"refused", "policy-broken"},
		`{"pkcs11": ["/lib/module.so", "C:\\module.dll"]}`:                {"asked", "asked"},
	} {
		withUser(t, func(u *user) {
			u.write("policy.json", []byte(policy))
			assert.Equal(u, want, [2]string{u.standing(siteA, ""), u.confirm(u.Visit(siteA), Once)}, policy)
		})
	}
}

func TestCancellingThreeTimesStopsOnlyASiteWithNoGrant(t *testing.T) {
	withUser(t, func(u *user) {
		const granted = "https://granted.example"
		require.NoError(u, u.Put(Grant{Origin: granted, Kind: Identity, Decision: Always}))
		for range embargoRefusals {
			u.confirm(u.Visit(siteA), "")
			u.confirm(u.Visit(granted), "")
		}
		assert.Equal(u, []string{"embargo", "granted"}, []string{u.confirm(u.Visit(siteA), Once), u.confirm(u.Visit(granted), Once)})
	})
}

func TestASiteHasOneConfirmationAtATimeAndABlockEndsIt(t *testing.T) {
	withUser(t, func(u *user) {
		opened, results := make(chan struct{}, 2), make(chan error, 2)
		for range 2 {
			go func() {
				results <- u.Visit(siteA).Confirm(u.Context(), Identity, func(ctx context.Context, _ bool) (Decision, error) {
					opened <- struct{}{}
					<-ctx.Done()
					return Once, nil
				})
			}()
		}
		synctest.Wait()
		require.NoError(u, u.Put(Grant{Origin: siteA, Decision: Block}))
		assert.Equal(u, []error{errBlocked, errBlocked}, []error{<-results, <-results})
		assert.Len(u, opened, 1)
	})
}

func TestASiteWithAnyKindOfGrantIsNoStranger(t *testing.T) {
	for _, kind := range kinds {
		withUser(t, func(u *user) {
			const portal = "https://portal.a.example"
			require.NoError(u, u.Put(Grant{Origin: portal, Kind: kind, Decision: Always}))
			assert.True(u, u.Visit(portal).Approved(), kind)
			for number := range unansweredLimit {
				u.askAndLeave(numbered("https://%d.a.example", number))
			}
			assert.Equal(u, "prompts-paused", u.confirm(u.Visit(siteA), Once), "its siblings are")
			assert.Contains(u, []string{"asked", "granted"}, u.confirm(u.Visit(portal), Once), kind)
		})
	}
}

func TestSitesWithGrantsOpenNoMoreConfirmationsThanOtherPrompts(t *testing.T) {
	withUser(t, func(u *user) {
		opened := make(chan struct{}, 8)
		for number := range cap(opened) {
			origin := numbered("https://%d.example", number)
			require.NoError(u, u.Put(Grant{Origin: origin, Kind: Identity, Decision: Always}))
			go func() {
				assert.Error(u, u.Visit(origin).Confirm(u.Context(), Identity, func(ctx context.Context, _ bool) (Decision, error) {
					opened <- struct{}{}
					<-ctx.Done()
					return "", nil
				}))
			}()
		}
		synctest.Wait()
		assert.Len(u, opened, maxOpenPrompts)
	})
}

func TestAnEmbargoFromAClockThatWasAheadLapses(t *testing.T) {
	for ahead, want := range map[time.Duration]string{embargoLength: "refused", 365 * 24 * time.Hour: "asked"} {
		withUser(t, func(u *user) {
			require.NoError(u, u.save([]Grant{{Origin: siteA, Decision: Embargo, Until: time.Now().Add(ahead)}}))
			assert.Equal(u, want, u.standing(siteA, ""))
		})
	}
}
