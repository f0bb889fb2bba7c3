package native

import (
	"log/slog"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/permissions"
)

func TestAnIdleDaemonStaysUntilItsBlockIsSaved(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		folder, stops := t.TempDir(), make(chan struct{}, 10)
		path := filepath.Join(folder, "grants.json")
		require.NoError(t, os.WriteFile(path, []byte("{"), 0o600))
		d := newPipedDaemon(t, func() { stops <- struct{}{} })
		d.config.Authority = permissions.New(permissions.Config{Folder: folder, Log: slog.New(slog.DiscardHandler)})
		require.NotNil(t, d.manage(t.Context(), opening{Kind: kindBlock}, site).Unsaved)

		d.manage(t.Context(), opening{Kind: kindRetire}, "")
		time.Sleep(10 * d.config.IdleExit)
		synctest.Wait()
		require.Empty(t, stops)
		require.NoError(t, os.Remove(path))
		<-stops
		text, err := os.ReadFile(path)
		require.NoError(t, err)
		assert.Contains(t, string(text), `"block"`)
	})
}

func TestAPrivateWindowSeesAndRevokesOnlyItsOwnGrants(t *testing.T) {
	home := newHome(t)
	serve(t, config(home, "0.10.0", 0))
	say := func(kind string) string {
		return launch(t, home).say(`{"version":1,"kind":"` + kind + `","origin":"` + site + `"}`)
	}
	private := launch(t, home)
	private.say(`{"version":1,"kind":"private-page","origin":"`+site+`"}`, hello)
	require.Contains(t, private.say(`{"id":1,"op":"establishContext"}`), `"context"`)
	assert.NotContains(t, say("status"), "once")
	assert.Contains(t, say("private-status"), "once")

	launch(t, home).establish()
	assert.Contains(t, say("private-revoke"), `"revoked":1`)
	assert.Contains(t, private.say(), "revoked")
	assert.Contains(t, say("status"), "once")
	assert.NotContains(t, say("private-status"), "once")
}

func TestWhyADaemonCannotStartIsKeptFromAPrivatePage(t *testing.T) {
	reply := launch(t, newHome(t), os.Args[0], "say", "disk full").say(`{"version":1,"kind":"private-page","origin":"` + site + `"}`)
	assert.Contains(t, reply, "SCARD_E_NO_SERVICE")
	assert.NotContains(t, reply, "disk full")
}

func TestThePopupHearsOfASitesEmbargoWhereItApplies(t *testing.T) {
	embargo := permissions.Grant{Origin: "https://x.a.example", Decision: permissions.Embargo}
	always := permissions.Grant{Origin: site, Decision: permissions.Always}
	assert.Equal(t, []permissions.Grant{embargo}, grantsForOrigin("https://y.a.example", []permissions.Grant{embargo, always}))
	assert.Equal(t, []permissions.Grant{always}, grantsForOrigin(site, []permissions.Grant{embargo, always}))
	assert.Empty(t, grantsForOrigin("https://b.example", []permissions.Grant{embargo, always}))
}
