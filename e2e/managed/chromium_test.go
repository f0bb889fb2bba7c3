//go:build e2e && linux

package managed

import (
	"encoding/json"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/manifest"
)

func TestChromiumInstallsAndUpdatesTheForcedCRXWithoutUserLevelHosts(t *testing.T) {
	a, site := rig.NewAccount(t), rig.NewSite(t)
	folder, address := serveFolder(t, site)
	keyFile := filepath.Join(t.TempDir(), "key.pem")
	rig.Succeed(t, rig.Command(nil, "openssl", "genrsa", "-out", keyFile, "2048"))
	// The CRX names an update manifest that is gone, so an update shows that the policy's address outranks it.
	printed := a.Cardbridge("extension", "--crx", filepath.Join(folder, "a card & bridge.crx"), "--key", keyFile, "--update-url", address+"old.xml")
	require.NoError(t, os.Rename(filepath.Join(folder, "old.xml"), filepath.Join(folder, "updates.xml")))
	id := regexp.MustCompile(`[a-p]{32}`).FindString(printed)

	const hostManifest = "native-messaging-hosts/cardbridge.json"
	forAllUsers, err := manifest.NewSystemRegistration("linux", rig.Binary, []string{id})
	require.NoError(t, err)
	filledIn := strings.NewReplacer("EXTENSION_ID", id, exampleServer, address).Replace
	rig.WithBrowserSettings(t, "chromium", "/etc/chromium", map[string]string{
		hostManifest:                       string(forAllUsers.Files["/etc/chromium/"+hostManifest]),
		"policies/managed/cardbridge.json": filledIn(example(t, "json", "override_update_url")),
		"policies/managed/baseline.json":   example(t, "json", `"NativeMessagingUserLevelHosts": false`),
		"policies/managed/address.json":    filledIn(example(t, "json", `"extensions"`)),
		// Otherwise the test could not look into the pages of a forced extension.
		"policies/managed/devtools.json": `{"DeveloperToolsAvailability": 1}`,
	})
	// The user's own manifest does not allow the CRX. Without the policy, Chromium would prefer it.
	profile := filepath.Join(a.Home, "profile")
	a.Cardbridge("install", "--user-data-dir", profile)
	require.NotContains(t, rig.ReadText(t, filepath.Join(profile, "NativeMessagingHosts/cardbridge.json")), id)

	a.Serve("--sim=generic:piv", "--allow", site.URL)
	// chromedp's own flags would turn off extensions and their downloads.
	page := rig.StartChromium(t, chromedp.UserDataDir(profile), chromedp.Env(a.Environment...),
		chromedp.Flag("disable-extensions", false), chromedp.Flag("disable-background-networking", false))
	require.Eventually(t, func() bool {
		return page.Visit(site.StrictPage()).Eval(`return "smartCard" in navigator`) == "true"
	}, rig.Patience, rig.PollInterval)
	assert.Equal(t, "9000", page.Eval(selectPIV))

	own := page.Open("chrome-extension://" + id + "/popup.html")
	assert.Equal(t, `["admin",false]`, own.Eval(`const { installType, mayDisable } = await chrome.management.getSelf(); return [installType, mayDisable]`))
	assert.Equal(t, "https://it.example/cards", own.Eval(`return until(async () => (await chrome.storage.managed.get("programUrl")).programUrl)`))

	publishVersion(t, "99.0.0", keyFile, folder, address)
	// The page does not wait for the answer, because the update may close it.
	own.Eval(`setTimeout(() => chrome.runtime.requestUpdateCheck())`)
	require.Eventually(t, func() bool {
		unpacked, _ := filepath.Glob(filepath.Join(profile, "Default/Extensions", id, "99.0.0*"))
		return len(unpacked) > 0
	}, rig.Patience, rig.PollInterval)
}

func publishVersion(t *testing.T, version, keyFile, folder, address string) {
	key, err := manifest.ParseCRXKey([]byte(rig.ReadText(t, keyFile)))
	require.NoError(t, err)
	newer := manifest.Extension{Files: os.DirFS("js/dist/extension"), Version: version, UpdateURL: address + "updates.xml"}
	crx, err := newer.CRX(key)
	require.NoError(t, err)
	name, updates, err := newer.UpdateManifest(key, "newer.crx")
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(filepath.Join(folder, "newer.crx"), crx, 0o644))
	require.NoError(t, os.WriteFile(filepath.Join(folder, name), updates, 0o644))
}

// Neither Chrome nor Edge runs here, so the values for Windows are compared with the policy that Chromium ran.
func TestTheRegistryValuesSayWhatThePolicyFileSays(t *testing.T) {
	keys := strings.Split(example(t, "reg", "ExtensionSettings"), "\n\n")[1:]
	require.Len(t, keys, 2)
	for i, browser := range []string{`Google\Chrome`, `Microsoft\Edge`} {
		lines := strings.Split(keys[i], "\n")
		assert.Equal(t, `[HKEY_LOCAL_MACHINE\Software\Policies\`+browser+`\ExtensionSettings\EXTENSION_ID]`, lines[0])
		members := strings.NewReplacer(`"=dword:00000001`, `":true`, `"=`, `":`).Replace(strings.Join(lines[1:], ","))
		policy, err := json.Marshal(map[string]any{"ExtensionSettings": map[string]any{"EXTENSION_ID": json.RawMessage("{" + members + "}")}})
		require.NoError(t, err)
		assert.JSONEq(t, example(t, "json", "override_update_url"), string(policy), browser)
	}
}
