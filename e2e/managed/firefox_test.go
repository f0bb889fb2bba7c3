//go:build e2e && linux

package managed

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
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
			else (async () => {`+selectPIV+`})().catch(String).then((answer) => fetch("/answer?is=" + encodeURIComponent(answer)));`)
	})
	site.Routes.HandleFunc("GET /answer", func(_ http.ResponseWriter, r *http.Request) { answers <- r.FormValue("is") })
	profile := t.TempDir()
	start := func() *rig.Process {
		return rig.Start(t, rig.Command(a.Environment, "firefox-esr", "--headless", "--profile", profile, site.URL+"/?script=/select.js"))
	}

	firefox := start()
	require.Equal(t, "9000", rig.Receive(t, answers))
	// Firefox saves its list of extensions a moment later, and a signal does not wait for that.
	require.Eventually(t, func() bool {
		saved, _ := os.ReadFile(filepath.Join(profile, "extensions.json"))
		return strings.Contains(string(saved), "extension@cardbridge")
	}, rig.Patience, rig.PollInterval)
	firefox.Signal(syscall.SIGTERM)

	require.NoError(t, os.Remove(xpi), "so that Firefox cannot install it again")
	firefox = start()
	assert.Equal(t, "9000", rig.Receive(t, answers), "after the restart")
	firefox.Signal(syscall.SIGTERM)
}
