//go:build e2e && linux

package managed

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
)

// Firefox runs with no driver, because a driver changes its settings for extensions. So the page
// reports by itself.
func TestFirefoxESRKeepsTheForcedExtensionOverARestart(t *testing.T) {
	a, site := rig.NewAccount(t), rig.NewSite(t)
	folder, address := serveFolder(t, site)
	xpi := filepath.Join(folder, "cardbridge-extension-VERSION-firefox.xpi")
	a.Cardbridge("extension", "--store", "firefox", "--out", xpi)
	rig.WithBrowserSettings(t, "firefox-esr", "/etc/firefox", map[string]string{
		"policies/policies.json": strings.ReplaceAll(example(t, "json", "install_url"), exampleServer, address),
	})
	a.Cardbridge("install", "--browser", "firefox")
	a.Serve("--sim=generic:piv", "--allow", site.URL)

	answers := make(chan string, 2)
	site.Routes.HandleFunc("GET /select.js", func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, `
			if (!navigator.smartCard) setTimeout(() => location.reload(), 200); // the extension is still being installed
			else (async () => {`+selectPIV+`})().catch(String).then((answer) => fetch("/answer?is=" + encodeURIComponent(answer))).then(() => close());`)
	})
	site.Routes.HandleFunc("GET /answer", func(_ http.ResponseWriter, r *http.Request) { answers <- r.FormValue("is") })
	// The page closes the only window, so Firefox quits as it does for a user. A signal would not let it
	// save its list of extensions.
	profile := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(profile, "user.js"), []byte(`
		user_pref("dom.allow_scripts_to_close_windows", true);
		user_pref("datareporting.policy.dataSubmissionEnabled", false); // It would open a second tab.
		user_pref("browser.preonboarding.enabled", false);`), 0o600))
	visit := func() string {
		firefox := rig.Start(t, rig.Command(a.Environment, "firefox-esr", "--headless", "--profile", profile, site.URL+"/?script=/select.js"))
		answer := rig.Receive(t, answers)
		rig.Receive(t, firefox.Exited)
		return answer
	}
	require.Equal(t, "9000", visit())
	require.NoError(t, os.Remove(xpi), "so that Firefox cannot install it again")
	assert.Equal(t, "9000", visit(), "after the restart")
}
