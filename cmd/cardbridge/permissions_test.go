package main

import (
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/cmd/cardbridge/internal/storage"
)

func TestPermissionsGrantsListsAndRevokes(t *testing.T) {
	isolate(t)
	run := func(arguments ...string) string {
		out, err := execute(t, append([]string{"permissions"}, arguments...)...)
		require.NoError(t, err)
		return regexp.MustCompile(`,"(since|time)":"[^"]*"`).ReplaceAllString(out, "")
	}
	assert.JSONEq(t, `{"grants":[]}`, run("--json"))
	run("grant", "HTTPS://Аррӏе.com:443/", "--reader", "R\x1b[2J")
	run("grant", "https://b.example", "--all-readers")
	run("block", "https://b.example")
	assert.Regexp(t, `https://xn--80ak6aa92e.com +R\\x1b\[2J +always`, run("list"))
	run("revoke", "https://xn--80ak6aa92e.com")
	assert.JSONEq(t, `{"grants":[
		{"origin":"https://b.example","allReaders":true,"decision":"always"},
		{"origin":"https://b.example","decision":"block"}]}`, run("list", "--json"))
	assert.Contains(t, run("log", "--json"), `{"version":1,"origin":"https://xn--80ak6aa92e.com","event":"revoked"}]`)

	require.NoError(t, os.WriteFile(storage.PolicyFile(), []byte(`{"version":1,"blockOthers":true}`), 0o600))
	assert.Contains(t, run("grant", "https://c.example"), "changes nothing while the administrator's policy")
	assert.Contains(t, run("--json"), `"policy":{"blockOthers":true}`)
}

func TestPermissionsNamesADamagedFile(t *testing.T) {
	path := filepath.Join(isolate(t), "grants.json")
	require.NoError(t, os.WriteFile(path, []byte("{"), 0o600))
	for _, arguments := range [][]string{{"list"}, {"grant", "https://a.example"}, {"revoke", "https://a.example"}} {
		_, err := execute(t, append([]string{"permissions"}, arguments...)...)
		assert.ErrorContains(t, err, path+" is damaged")
	}
}
