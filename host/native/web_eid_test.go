package native

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTheRelayKeepsTheSwitchForWebEIDWithoutADaemon(t *testing.T) {
	home := newHome(t)
	say := func(members string) string {
		return launch(t, home).say(`{"version":1,"kind":"web-eid"` + members + `}`)
	}
	assert.JSONEq(t, `{"on":false,"byPolicy":false}`, say(""))
	assert.NoDirExists(t, home, "reading writes nothing")
	assert.JSONEq(t, `{"on":true,"byPolicy":false}`, say(`,"on":true`))
	assert.JSONEq(t, `{"on":true,"byPolicy":false}`, say(""))
	assert.JSONEq(t, `{"on":false,"byPolicy":false}`, say(`,"on":false`))
	assert.NoDirExists(t, runFolder(home))

	require.NoError(t, os.WriteFile(filepath.Join(home, "web-eid.json"), []byte("{"), 0o600))
	assert.Regexp(t, `"on":false.*"problem":".*web-eid.json`, say(`,"on":true`))
}
