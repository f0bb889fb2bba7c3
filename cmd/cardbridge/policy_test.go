package main

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/cmd/cardbridge/internal/storage"
)

const clinicPolicy = `{ // the clinic
  "allow": ["https://portal.example",
            "https://*.Clinic.example"],
  "nfc": {"off": true},
  "noPrompts": true,
  "readerRules": [
    {"kinds": ["raw"],
     "only": ["Cherry *"]}]
}`

func TestPolicyExplainNamesTheSettingAndItsLine(t *testing.T) {
	isolate(t)
	explain := func(arguments ...string) string {
		out, err := execute(t, append([]string{"policy", "explain"}, arguments...)...)
		require.NoError(t, err)
		return out
	}
	assert.Regexp(t, `(?s)no policy.*raw +user-decides`, explain("https://a.clinic.example"))
	require.NoError(t, os.WriteFile(storage.PolicyFile(), []byte(clinicPolicy), 0o600))
	assert.Equal(t, "https://a.clinic.example, by the policy "+storage.PolicyFile()+`:
KIND      OUTCOME  WHY
raw       allowed  allow[2] (line 3); its readers are limited by readerRules[1] (line 7)
identity  allowed  allow[2] (line 3)
nfc       blocked  nfc.off (line 4)
`, explain("https://A.clinic.example/"))
	assert.Contains(t, explain("https://portal.example", "--reader", "ACS 00 00"), "raw       blocked  readerRules[1].only (line 8)\n")
	assert.Contains(t, explain("https://portal.example", "--reader", "Cherry 00 00"), "allow[1] (line 2); the reader passes readerRules[1] (line 7)\n")
	assert.Contains(t, explain("https://clinic.example", "--kind", "identity", "--json"),
		`"kinds":[{"kind":"identity","outcome":"needs-grant","settings":[{"name":"noPrompts","place":"line 5"}]}]`)
}

func TestPolicyCheckTellsADraftFromThePolicyInForce(t *testing.T) {
	isolate(t)
	draft := filepath.Join(t.TempDir(), "draft.json")
	_, err := execute(t, "policy", "check", draft)
	assert.ErrorIs(t, err, os.ErrNotExist)

	require.NoError(t, os.WriteFile(draft, []byte(clinicPolicy), 0o600))
	require.NoError(t, os.WriteFile(storage.PolicyFile(), []byte("{\n\"blok\": []}"), 0o600))
	out, err := execute(t, "policy", "check", draft)
	require.NoError(t, err)
	assert.Regexp(t, `(?s)draft.json has no mistakes.*"https://\*.clinic.example"`, out)
	for _, arguments := range [][]string{{"policy", "check"}, {"policy", "explain", "https://a.example"}} {
		_, err = execute(t, arguments...)
		assert.ErrorContains(t, err, "every site is blocked until an administrator mends the policy "+storage.PolicyFile()+": line 2")
	}

	require.NoError(t, os.WriteFile(draft, []byte("{\"allow\": [\n\"https://*.github.io\"]}"), 0o600))
	_, err = execute(t, "policy", "explain", "https://a.example", "--file", draft)
	assert.ErrorContains(t, err, "would block every site: "+draft+": line 2")
}

func TestPolicyCheckShowsTheSettingsForModulesAndPINPads(t *testing.T) {
	isolate(t)
	for _, name := range []string{"noFoundModules", "noAddedModules", "requirePinPad", "pinForEachSignature", "answerWebEid"} {
		require.NoError(t, os.WriteFile(storage.PolicyFile(), []byte(`{"`+name+`": true}`), 0o600))
		out, err := execute(t, "policy", "check")
		require.NoError(t, err)
		assert.Contains(t, out, "{\n  \""+name+"\": true\n}")

		require.NoError(t, os.WriteFile(storage.PolicyFile(), []byte(`{"`+name+`": "yes"}`), 0o600))
		_, err = execute(t, "policy", "check")
		assert.ErrorContains(t, err, `"`+name+`" must be true or false`)
	}
}
