package permissions

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gofrs/flock"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func numbered(format string, number int) Origin { return Origin(fmt.Sprintf(format, number)) }

// askAndLeave has a page ask and go away at once. It returns how many prompts opened.
func (u *user) askAndLeave(origin Origin) (opened int) {
	ctx, leave := context.WithCancel(u.Context())
	v := u.Visit(origin)
	request(ctx, v, "")
	leave()
	synctest.Wait()
	v.End()
	for ; len(u.prompts) > 0; opened++ {
		<-u.prompts
	}
	return opened
}

func TestWhichOriginsCountAsOneSite(t *testing.T) {
	groups := [][]Origin{
		{"https://example.com", "https://a.b.example.com:8443", "https://example.com."},
		{"https://a.co.uk", "https://www.a.co.uk"}, {"https://b.co.uk"},
		{"https://a.github.io"}, {"https://b.github.io"},
		{"https://intranet", "https://intranet:444"},
		{"https://192.0.2.1", "https://192.0.2.1:444", "https://[::ffff:192.0.2.1]"}, {"https://198.51.2.1"},
		{"https://[2001:db8::1]", "https://[2001:db8::2]:444"}, {"https://[2001:db8:0:1::1]"},
		{"http://localhost:1"}, {"http://localhost:2"}, {"http://127.0.0.1:1"}, {"http://127.0.0.1:2"}, {"http://[::1]:1"},
		{"http://a.localhost:1", "http://b.c.localhost:2"},
		{"isolated-app://aaaa"}, {"isolated-app://bbbb"},
	}
	origins := map[string]bool{}
	for _, group := range groups {
		origins[group[0].Site()] = true
		for _, origin := range group {
			assert.Equal(t, group[0].Site(), origin.Site(), origin)
		}
	}
	assert.Len(t, origins, len(groups))
}

func TestFortySubdomainsGetThePromptsOfOneSite(t *testing.T) {
	withUser(t, func(u *user) {
		require.NoError(u, u.Put(Grant{Origin: "https://portal.a.example", Decision: Always}))
		opened := 0
		for number := range 40 {
			opened += u.askAndLeave(numbered("https://%d.a.example:8443", number))
		}
		assert.Equal(u, 6, opened)
		assert.Equal(u, []string{"refused", "asked", "asked"},
			[]string{u.standing(siteA, ""), u.standing("https://portal.a.example", "r"), u.standing("https://b.example", "")})

		revoked, err := u.Revoke(siteA, "")
		require.NoError(u, err)
		assert.Zero(u, revoked, "a pause is not stored, and the revocation ends it all the same")
		assert.NoError(u, u.answer(u.Visit(siteA), "", Once))
	})
}

func TestSubdomainsAskOneAtATimeUntilThreeAreRefusedOrBlocked(t *testing.T) {
	for _, answer := range []Decision{"", Block} {
		withUser(t, func(u *user) {
			var results []chan error
			for number := range 40 {
				results = append(results, request(u.Context(), u.Visit(numbered("https://%d.a.example", number)), ""))
			}
			for range 3 {
				require.Len(u, u.prompts, 1)
				(<-u.prompts).answer <- answer
				synctest.Wait()
			}
			assert.Empty(u, u.prompts)
			outcomes := map[error]int{}
			for _, result := range results {
				outcomes[<-result]++
			}
			assert.Equal(u, map[error]int{map[Decision]error{"": errRefused, Block: errBlocked}[answer]: 3, errEmbargo: 37}, outcomes)
		})
	}
}

func TestAnHourOfUnapprovedSitesOpensFewPromptsAndWritesLittle(t *testing.T) {
	withUser(t, func(u *user) {
		opened := 0
		for number := range 720 {
			opened += u.askAndLeave(numbered("https://%d.example", number/6))
			time.Sleep(5 * time.Second)
		}
		assert.Equal(u, 8+59, opened)
		assert.LessOrEqual(u, strings.Count(u.log.String(), "\n"), 30+60)
		grants, err := u.Grants()
		require.NoError(u, err)
		assert.Empty(u, grants, "a request that was never shown earns no embargo")
	})
}

func TestARestartGivesUnapprovedSitesNoFurtherPrompts(t *testing.T) {
	withUser(t, func(u *user) {
		opened := 0
		for number := range 20 {
			opened += u.askAndLeave(numbered("https://%d.example", number))
			u.restart()
		}
		assert.Equal(u, 8, opened)
		assert.ErrorContains(u, <-request(u.Context(), u.Visit(siteA), ""), "try again in a minute")
		time.Sleep(time.Minute)
		assert.NoError(u, u.answer(u.Visit(siteA), "", Once))
	})
}

func TestAUserWhoDecidesIsNeverOutOfPrompts(t *testing.T) {
	withUser(t, func(u *user) {
		for number := range 30 {
			answer := []Decision{Once, Always, Block}[number%3]
			err := u.answer(u.Visit(numbered("https://%d.example", number)), "", answer)
			assert.Equal(u, answer == Block, err != nil)
		}
	})
}

func TestUnapprovedSitesCannotKeepAnAllowedOneFromAsking(t *testing.T) {
	withUser(t, func(u *user) {
		require.NoError(u, u.Put(Grant{Origin: siteA, Decision: Always}))
		for number := range promptBurst - maxOpenPrompts {
			u.askAndLeave(numbered("https://gone%d.example", number))
		}
		for _, origin := range []Origin{"https://sub.a.example", "https://1.example", "https://2.example", "https://3.example"} {
			request(u.Context(), u.Visit(origin), "")
			<-u.prompts
		}
		assert.NoError(u, u.answer(u.Visit(siteA), "r", Once))
	})
}

func TestUnapprovedSitesCannotPushRecordsOutOfTheAuditLog(t *testing.T) {
	withUser(t, func(u *user) {
		require.NoError(u, u.Put(Grant{Origin: siteA, Decision: Always}))
		before := readFile(u.T, u.mainLog.Path)
		time.Sleep(time.Minute)
		unapproved := u.Visit(Origin("https://" + strings.Repeat("long.", 48) + "example"))
		for range 3 {
			require.ErrorIs(u, u.answer(unapproved, "", ""), errRefused)
		}
		for range 1000 {
			unapproved.auditRefusal(asker{origin: unapproved.origin}, "", "refused")
		}
		assert.Equal(u, before, readFile(u.T, u.mainLog.Path))
		kept, err := u.unapprovedLog.Read()
		require.NoError(u, err)
		assert.LessOrEqual(u, len(kept), 128<<10)

		time.Sleep(time.Minute)
		_, err = u.Revoke(siteA, "")
		require.NoError(u, err)
		records, err := u.AuditLog()
		require.NoError(u, err)
		assert.Equal(u, []string{"always", "refused", "revoked"}, []string{records[0].Event, records[1].Event, records[len(records)-1].Event})
	})
}

func TestRecordsOfOneSecondKeepTheirOrderAcrossBothLogs(t *testing.T) {
	withUser(t, func(u *user) {
		require.NoError(u, u.Put(Grant{Origin: siteA, Decision: Always}))
		time.Sleep(time.Millisecond)
		require.ErrorIs(u, u.answer(u.Visit("https://stranger.example"), "", ""), errRefused)
		records, err := u.AuditLog()
		require.NoError(u, err)
		require.Len(u, records, 2)
		assert.Equal(u, []string{"always", "refused"}, []string{records[0].Event, records[1].Event})
	})
}

// stuckWriter is a log on a disk that does not answer.
type stuckWriter struct{ entered, release chan struct{} }

func (w stuckWriter) Write(line []byte) (int, error) {
	w.entered <- struct{}{}
	<-w.release
	return len(line), nil
}

// This test hangs if an allowed site has to wait for the stuck log.
func TestAnAllowedSiteDoesNotWaitForTheLoggingOfRefusals(t *testing.T) {
	log, asked := stuckWriter{make(chan struct{}), make(chan struct{})}, make(chan struct{}, 1)
	folder := t.TempDir()
	a := New(Config{Folder: folder, Log: slog.New(slog.NewTextHandler(log, nil)), Ask: func(context.Context, Question) (Decision, error) {
		asked <- struct{}{}
		return "", nil
	}})
	require.NoError(t, a.Put(Grant{Origin: siteA, Decision: Always}, Grant{Origin: siteA, Reader: "r", Decision: Always}, Grant{Origin: "https://blocked.example", Decision: Block}))
	pass, err := a.Visit(siteA).Request(t.Context(), "r")
	require.NoError(t, err)

	lock := flock.New(a.unapprovedLog.Path + ".lock")
	require.NoError(t, lock.Lock())
	refused := make(chan error)
	for _, origin := range []Origin{"https://blocked.example", "https://refused.example"} {
		go func() {
			_, err := a.Visit(origin).Request(t.Context(), "")
			refused <- err
		}()
	}
	<-log.entered
	<-asked

	require.NoError(t, pass.Check())
	pass.Audit("connected")
	text, err := os.ReadFile(a.mainLog.Path)
	require.NoError(t, err)
	assert.Contains(t, string(text), "connected")

	close(log.release)
	require.NoError(t, lock.Close())
	assert.ElementsMatch(t, []error{errBlocked, errRefused}, []error{<-refused, <-refused})
}
