package permissions

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const siteA Origin = "https://a.example"

// user answers prompts when the test says so.
type user struct {
	*testing.T
	*Authority
	prompts chan openPrompt
	log     bytes.Buffer
}

type openPrompt struct {
	Question
	withdrawn <-chan struct{}
	answer    chan Decision
}

func withUser(t *testing.T, test func(*user)) {
	synctest.Test(t, func(t *testing.T) {
		u := &user{T: t, prompts: make(chan openPrompt, 100)}
		folder := t.TempDir()
		t.Cleanup(synctest.Wait) // for prompts that the end of the test withdraws
		u.Authority = New(Config{Folder: folder, PolicyFile: filepath.Join(folder, "policy.json"), Ask: u.beAsked, Log: slog.New(slog.NewTextHandler(&u.log, nil))})
		test(u)
	})
}

func (u *user) beAsked(ctx context.Context, question Question) (Decision, error) {
	p := openPrompt{question, ctx.Done(), make(chan Decision)}
	u.prompts <- p
	select {
	case answer := <-p.answer:
		return answer, nil
	case <-ctx.Done():
		return "", ctx.Err()
	}
}

func (u *user) restart() { u.Authority = New(u.config) }

func (u *user) write(name string, text []byte) {
	require.NoError(u, os.WriteFile(filepath.Join(u.config.Folder, name), text, 0o600))
}

// request returns once the request has ended or is waiting.
func request(ctx context.Context, v *Visit, reader string) chan error {
	result := make(chan error, 1)
	go func() {
		_, err := v.Request(ctx, reader)
		result <- err
	}()
	synctest.Wait()
	return result
}

func (u *user) answer(v *Visit, reader string, answer Decision) error {
	result := request(u.Context(), v, reader)
	require.Len(u, u.prompts, 1)
	p := <-u.prompts
	require.Equal(u, Question{Origin: v.origin, Reader: reader}, p.Question)
	p.answer <- answer
	return <-result
}

// standing returns what would happen to a new page's request: "allowed", "refused" or "asked".
func (u *user) standing(origin Origin, reader string) string {
	u.lockCurrent()
	defer u.mu.Unlock()
	decision, _ := u.decide(u.normal, Question{Origin: origin, Reader: reader})
	return map[Decision]string{Always: "allowed", Once: "allowed", Block: "refused", "": "asked"}[decision]
}

func TestThisTimeLastsUntilTheSitesLastPageGoes(t *testing.T) {
	withUser(t, func(u *user) {
		first, second := u.Visit(siteA), u.Visit(siteA)
		require.NoError(u, u.answer(first, "", Once))
		require.NoError(u, u.answer(first, "r", Once))
		first.End()
		assert.Equal(u, []string{"allowed", "asked", "asked"}, []string{u.standing(siteA, "r"), u.standing(siteA, "other"), u.standing("https://a.example:444", "")})
		second.End()
		assert.Equal(u, "asked", u.standing(siteA, ""))
		assert.NoFileExists(u, filepath.Join(u.config.Folder, "grants.json"))
	})
}

func TestAlwaysAndBlockOutlastARestart(t *testing.T) {
	withUser(t, func(u *user) {
		v := u.Visit(siteA)
		require.NoError(u, u.answer(v, "", Always))
		require.NoError(u, u.answer(v, "yes", Always))
		require.ErrorIs(u, u.answer(v, "no", Block), errBlocked)
		u.restart()
		u.CardLeft("yes")
		assert.Equal(u, []string{"allowed", "refused"}, []string{u.standing(siteA, "yes"), u.standing(siteA, "no")})
	})
}

func TestThreeRefusalsStartAnEmbargo(t *testing.T) {
	withUser(t, func(u *user) {
		v := u.Visit(siteA)
		require.NoError(u, u.answer(v, "", Always))
		for range 3 {
			require.ErrorIs(u, u.answer(v, "r", ""), errRefused)
		}
		u.restart()
		require.ErrorIs(u, <-request(u.Context(), u.Visit(siteA), "r"), errEmbargo)
		assert.Contains(u, u.log.String(), "three times")
		assert.Equal(u, []string{"allowed", "asked"}, []string{u.standing(siteA, ""), u.standing("https://b.example", "")})
		time.Sleep(embargoLength)
		assert.Equal(u, "asked", u.standing(siteA, "r"))
	})
}

func TestASiteGetsOnePromptAtATime(t *testing.T) {
	withUser(t, func(u *user) {
		require.NoError(u, u.Put(Grant{Origin: siteA, Decision: Always}))
		first, same, other := request(u.Context(), u.Visit(siteA), "r"), request(u.Context(), u.Visit(siteA), "r"), request(u.Context(), u.Visit(siteA), "other")
		require.Len(u, u.prompts, 1)
		(<-u.prompts).answer <- ""
		require.ErrorIs(u, <-first, errRefused)
		require.ErrorIs(u, <-same, errRefused)
		(<-u.prompts).answer <- Once
		assert.NoError(u, <-other)
	})
}

func TestManySitesCannotOpenManyPrompts(t *testing.T) {
	withUser(t, func(u *user) {
		for i := range 20 {
			request(u.Context(), u.Visit(Origin(fmt.Sprintf("https://%d.example", i))), "")
		}
		assert.Len(u, u.prompts, maxOpenPrompts)
	})
}

func TestAPromptGoesWithTheLastPageThatWantsIt(t *testing.T) {
	withUser(t, func(u *user) {
		for range 2 * 3 {
			firstCtx, firstLeaves := context.WithCancel(u.Context())
			secondCtx, secondLeaves := context.WithCancel(u.Context())
			first, second := request(firstCtx, u.Visit(siteA), ""), request(secondCtx, u.Visit(siteA), "")
			p := <-u.prompts
			firstLeaves()
			require.ErrorIs(u, <-first, context.Canceled)
			synctest.Wait()
			require.Empty(u, second)
			secondLeaves()
			<-p.withdrawn
			synctest.Wait()
		}
		assert.Equal(u, "refused", u.standing(siteA, ""), "a page that keeps reloading")
	})
}

func TestAGrantFromElsewhereAnswersAnOpenPrompt(t *testing.T) {
	withUser(t, func(u *user) {
		result := request(u.Context(), u.Visit(siteA), "")
		require.NoError(u, New(u.config).Put(Grant{Origin: siteA, Decision: Always}))
		u.Reload()
		require.NoError(u, <-result)
		<-(<-u.prompts).withdrawn
	})
}

func TestWithNoPromptTheTerminalSaysWhatToDo(t *testing.T) {
	withUser(t, func(u *user) {
		u.config.Ask = func(context.Context, Question) (Decision, error) { return "", errors.New("no display") }
		for range 4 {
			require.ErrorContains(u, <-request(u.Context(), u.Visit(siteA), ""), "permissions grant https://a.example")
		}
		assert.Regexp(u, "no display.*permissions grant https://a.example.*--allow https://a.example", u.log.String())
		assert.Equal(u, "asked", u.standing(siteA, ""), "the user refused nothing")
	})
}

func TestAChangedFileEndsAPassAtItsNextCheck(t *testing.T) {
	for name, change := range map[string]func(*user){
		"revoked elsewhere": func(u *user) { _, _ = New(u.config).Revoke(siteA, "") },
		"new policy":        func(u *user) { u.write("policy.json", []byte(`{"block":["https://a.example"]}`)) },
	} {
		withUser(t, func(u *user) {
			require.NoError(u, u.Put(Grant{Origin: siteA, Decision: Always}, Grant{Origin: siteA, Reader: "r", Decision: Always}))
			pass, err := u.Visit(siteA).Request(u.Context(), "r")
			require.NoError(u, err)
			require.NoError(u, pass.Check())
			change(u)
			assert.ErrorIs(u, pass.Check(), errRevoked, name)
		})
	}
}

func TestGrantsOfFormat1Open(t *testing.T) {
	withUser(t, func(u *user) {
		text, err := os.ReadFile("testdata/grants-v1.json")
		require.NoError(u, err)
		u.write("grants.json", text)
		assert.Equal(u, []string{"allowed", "refused"}, []string{u.standing(siteA, "any"), u.standing(siteA, "Lecteur é")})
		stored, err := grantsFile(u.config.Folder).Read()
		require.NoError(u, err)
		assert.Equal(u, Grant{Origin: "https://b.example", Decision: Embargo, Until: time.Date(2999, 1, 1, 0, 0, 0, 0, time.UTC)}, stored.Grants[3])
	})
}

func TestADamagedOrNewerFileGrantsNothingAndIsKept(t *testing.T) {
	const good = `{"origin":"https://a.example","decision":"always"}`
	for _, text := range []string{
		`{"version":2,"grants":[` + good + `]}`, `{"version":1,"grants":[` + good,
		`{"version":1,"grants":[` + good + `,{"origin":"https://a.example","decision":"blok"}]}`,
		`{"version":1,"grants":[` + good + `,{"origin":"a.example","decision":"block"}]}`,
	} {
		withUser(t, func(u *user) {
			u.write("grants.json", []byte(text))
			path, v := filepath.Join(u.config.Folder, "grants.json"), u.Visit(siteA)
			require.NoError(u, u.answer(v, "", Always), "it holds this time")
			v.End()
			assert.Equal(u, "asked", u.standing(siteA, ""))
			assert.Contains(u, u.log.String(), strings.ReplaceAll(path, `\`, `\\`)) // the log quotes its messages
			kept, _ := os.ReadFile(path)
			assert.Equal(u, text, string(kept))
		})
	}
}

func TestTheAuditLogKeepsOneUseAMinute(t *testing.T) {
	withUser(t, func(u *user) {
		u.config.Allow = []Origin{siteA}
		pass, err := u.Visit(siteA).Request(u.Context(), "r\n")
		require.NoError(u, err)
		for range 120 {
			pass.Audit("connected")
			time.Sleep(time.Second)
		}
		text, err := os.ReadFile(u.mainLog.Path)
		require.NoError(u, err)
		const line = `{"version":1,"time":"2000-01-01T00:0%d:00Z","origin":"https://a.example","reader":"r\n","event":"connected"}` + "\n"
		assert.Equal(u, fmt.Sprintf(line+line, 0, 1), string(text))

		u.write("audit.jsonl", append(text, `{"version":2}`...))
		records, err := u.AuditLog()
		assert.Len(u, records, 2)
		assert.ErrorContains(u, err, "audit.jsonl")
	})
}
