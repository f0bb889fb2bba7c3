package prompt

import (
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"testing"
	"testing/fstest"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/permissions"
)

// askThroughAuthority opens a prompt through a real authority, which stores its grants in
// folder.
func askThroughAuthority(t *testing.T, folder string, visit func(*permissions.Authority, permissions.Origin) *permissions.Visit) *asking {
	a := &asking{Prompter: New("http://127.0.0.1:1", fstest.MapFS{})}
	a.open = func(url string) <-chan error {
		a.url = url
		return nil
	}
	authority := permissions.New(permissions.Config{Folder: folder, Ask: a.Ask, Log: slog.New(slog.DiscardHandler)})
	go func() { _, _ = visit(authority, "https://a.example").Request(t.Context(), "") }()
	synctest.Wait()
	return a
}

func TestThePageSaysWhetherItsAnswerWasSaved(t *testing.T) {
	for _, c := range []struct{ answer, grants, want string }{
		{"block", `{"version":1}`, `{"outcome":"block"}`},
		{"always", `{"version":1}`, `{"outcome":"always"}`},
		{"block", "{", `{"outcome":"block","unsaved":".*grants.json is damaged`},
		{"always", "{", `{"outcome":"once","unsaved":".*grants.json is damaged`},
		{"once", "{", `{"outcome":"once"}`},
	} {
		synctest.Test(t, func(t *testing.T) {
			folder := t.TempDir()
			require.NoError(t, os.WriteFile(filepath.Join(folder, "grants.json"), []byte(c.grants), 0o600))
			a := askThroughAuthority(t, folder, (*permissions.Authority).Visit)
			assert.Regexp(t, c.want, a.fetch(t.Context(), "POST", a.url, "answer="+c.answer, "same-origin").Body.String())
		})
	}
}

func TestAPrivateWindowIsOfferedNoAlways(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := askThroughAuthority(t, t.TempDir(), (*permissions.Authority).PrivateVisit)
		page := a.fetch(t.Context(), "GET", a.url, "", "none").Body.String()
		assert.Contains(t, page, `"private":true`)
		assert.Equal(t, http.StatusBadRequest, a.fetch(t.Context(), "POST", a.url, "answer=always", "same-origin").Code)
		assert.Equal(t, http.StatusOK, a.fetch(t.Context(), "POST", a.url, "answer=once", "same-origin").Code)
	})
}
