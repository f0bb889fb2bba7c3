//go:build e2e && linux

package platforms

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
)

const policyKey = `HKLM\Software\Policies\cardbridge`

func TestWindowsFollowsThePolicyInTheRegistry(t *testing.T) {
	a, site := newWindowsAccount(t), rig.NewSite(t)
	set := func(subkey, name, valueType, data string) {
		rig.Succeed(t, wine(t, nil, "reg", "add", policyKey+subkey, "/f", "/v", name, "/t", valueType, "/d", data))
	}
	t.Cleanup(func() { rig.Run(t, wine(t, nil, "reg", "delete", policyKey, "/f")) })
	host := rig.Start(t, a.command("serve", "--listen", "127.0.0.1:0", "--sim", "generic:piv", "--sim", "prox-du:ultralight", "--allow", site.URL))
	address := site.Page(a.forward(host.Await(`Listening on (\S+)\n`)))
	page := rig.StartChromium(t)
	readers := func() any {
		return page.Visit(address).Eval(`return navigator.smartCard.establishContext().then((c) => c.listReaders()).then(String, (e) => e.message)`)
	}
	assert.Contains(t, readers(), "Prox")

	t.Log("A key that is made while the daemon runs takes effect.")
	set("", "readerRules", "REG_MULTI_SZ", `[{"never":\0["*prox*"]}]`)
	assert.Equal(t, "cardbridge Simulated Reader 00 00", readers())
	set(`\Raw\Block`, "1", "REG_SZ", site.URL)
	assert.Contains(t, readers(), "policy-blocked")
	assert.Regexp(t, `(?s)HKLM\\Software\\Policies\\cardbridge.*raw +blocked +raw.block\[1\] \(value Raw\\Block\\1\)`, a.cardbridge("policy", "explain", site.URL))

	t.Log("A mistake blocks every site, and is named.")
	set("", "noPrompts", "REG_SZ", "yes")
	assert.Contains(t, readers(), "policy-broken")
	_, complaint, status := rig.Run(t, a.command("policy", "check"))
	assert.Equal(t, 1, status)
	assert.Contains(t, complaint, policyKey+": value noPrompts: it must be a REG_DWORD")

	t.Log("The registry replaces the file, which would block every site because a user wrote it.")
	set("", "noPrompts", "REG_DWORD", "1")
	folder := filepath.Join(winePrefix, "drive_c/ProgramData/cardbridge")
	require.NoError(t, os.Mkdir(folder, 0o755))
	defer os.RemoveAll(folder)
	require.NoError(t, os.WriteFile(filepath.Join(folder, "policy.json"), []byte(`{}`), 0o644))
	assert.Regexp(t, `(?s)policy.json is ignored.*"noPrompts": true`, a.cardbridge("policy", "check"))
	require.NoError(t, os.RemoveAll(folder))

	rig.Succeed(t, wine(t, nil, "reg", "delete", policyKey, "/f"))
	assert.Contains(t, readers(), "Prox")
}
