//go:build e2e && linux

package platforms

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/internal/text/textfile"
)

const (
	chromeKey  = `HKCU\Software\Google\Chrome\NativeMessagingHosts\cardbridge`
	firefoxKey = `HKCU\Software\Mozilla\NativeMessagingHosts\cardbridge`
	runKey     = `HKCU\Software\Microsoft\Windows\CurrentVersion\Run`
)

// windowsDesktop stands in for what a browser and Explorer do as Windows programs.
var (
	windowsDesktop      = filepath.Join(os.Getenv(rig.ScratchVariable), "desktop.exe")
	buildWindowsDesktop = sync.OnceValue(func() error {
		return rig.RunBuildStep(rig.Command(forWindows, "go", "build", "-trimpath", "-ldflags=-w", "-o", windowsDesktop, "./e2e/platforms/testdata/desktop"))
	})
)

// windowsAccount has the program, and its state, under a name that needs quoting.
type windowsAccount struct {
	t                     *testing.T
	folder, program, home string
	environment           []string
}

func newWindowsAccount(t *testing.T, environment ...string) *windowsAccount {
	useWine(t)
	require.NoError(t, buildWindowsDesktop())
	// t.TempDir would be removed while a daemon that the browser started still uses it.
	folder, err := os.MkdirTemp("", "Åsa 测试 it's 100% $5 ")
	require.NoError(t, err)
	a := &windowsAccount{t: t, folder: folder, program: filepath.Join(folder, "cardbridge.exe"), home: filepath.Join(folder, "state")}
	a.environment = append(environment, "CARDBRIDGE_HOME="+windowsPath(a.home))
	require.NoError(t, os.Link(windowsBinary, a.program))
	t.Cleanup(func() { a.cardbridge("uninstall") })
	return a
}

func (a *windowsAccount) command(arguments ...string) *exec.Cmd {
	return wine(a.t, a.environment, a.program, arguments...)
}

func (a *windowsAccount) cardbridge(arguments ...string) string {
	a.t.Helper()
	return rig.Succeed(a.t, a.command(arguments...))
}

func (a *windowsAccount) desktop(arguments ...string) *exec.Cmd {
	return wine(a.t, a.environment, windowsDesktop, arguments...)
}

// registry returns a key as reg.exe exports it, without its escapes, or "" if it is not there.
func (a *windowsAccount) registry(key string) string {
	file := filepath.Join(a.t.TempDir(), "key.reg")
	rig.Run(a.t, wine(a.t, nil, "reg", "export", key, windowsPath(file)))
	text, _ := os.ReadFile(file)
	return strings.NewReplacer(`\\`, `\`, `\"`, `"`).Replace(string(textfile.Decode(text)))
}

// forward returns the address of a Windows program that forwards to the host. The host accepts only
// connections from the user's Windows processes, and the browser runs on Linux.
func (a *windowsAccount) forward(hostURL string) string {
	return rig.Start(a.t, a.desktop("forward", strings.TrimPrefix(hostURL, "http://"))).Await(`Forwarding from (\S+)\n`)
}

func (a *windowsAccount) awaitFile(path, pattern string) string {
	return rig.Start(a.t, rig.Command(nil, "tail", "-n+1", "-F", "-s0.05", path)).Await(pattern)
}

func TestWindowsRegistersItselfAndStartsAtLogin(t *testing.T) {
	a := newWindowsAccount(t)
	a.cardbridge("install", "--browser", "firefox")
	a.cardbridge("install", "--browser", "chrome", "--at-login")
	for key, name := range map[string]string{chromeKey: "google-chrome.json", firefoxKey: "mozilla.json"} {
		file := filepath.Join(a.home, "hosts", name)
		assert.Contains(t, a.registry(key), `@="`+windowsPath(file)+`"`)
		text, err := os.ReadFile(file)
		require.NoError(t, err)
		var host struct{ Path string }
		require.NoError(t, json.Unmarshal(text, &host))
		assert.Equal(t, windowsPath(a.program), host.Path)
	}

	login := wine(t, nil, windowsDesktop, "login") // with no CARDBRIDGE_HOME
	logOut, err := login.StdinPipe()
	require.NoError(t, err)
	session := rig.Start(t, login)
	address := a.awaitFile(filepath.Join(a.home, "daemon.log"), `Listening on (\S+)\n`)
	assert.Equal(t, http.StatusOK, statusOf(t, a.forward(address)+"/cardbridge.js"))
	require.NoError(t, logOut.Close())
	rig.Receive(t, session.Exited)

	a.cardbridge("permissions", "grant", "https://example.com")
	assert.Contains(t, a.cardbridge("uninstall"), "grants are kept in "+windowsPath(a.home))
	assert.NotContains(t, a.registry(chromeKey)+a.registry(firefoxKey)+a.registry(runKey), "cardbridge")
	assert.NoDirExists(t, filepath.Join(a.home, "extension"))
	assert.FileExists(t, filepath.Join(a.home, "grants.json"))
}

func TestWindowsDoctorStartsTheRegisteredProgram(t *testing.T) {
	a := newWindowsAccount(t, windowsCard(t)...)
	a.cardbridge("install", "--browser", "chrome")
	assert.Regexp(t, `(?s)ok +pcsc.*ok +reader .*a card.*ok +browser +Google Chrome starts .* which answers`, a.cardbridge("doctor", "--browser", "chrome"))
	require.NoError(t, os.Remove(filepath.Join(a.home, "hosts", "google-chrome.json")))
	text, _, status := rig.Run(t, a.command("doctor", "--browser", "chrome"))
	assert.Equal(t, 1, status)
	assert.Regexp(t, `FAIL +browser .*registry key .*not there.*\n +Run: cardbridge install --browser chrome`, text)
}

func statusOf(t *testing.T, url string) int {
	response, err := http.Get(url)
	require.NoError(t, err)
	require.NoError(t, response.Body.Close())
	return response.StatusCode
}

// chromium starts Linux's Chromium, with the extension that the Windows program wrote and a native host
// that runs under Wine.
func (a *windowsAccount) chromium() *rig.Tab {
	a.cardbridge("install", "--browser", "chrome")
	return a.startChromium()
}

// startChromium is like chromium, where the program is already registered and the extension written.
func (a *windowsAccount) startChromium() *rig.Tab {
	profile, script := filepath.Join(a.folder, "profile"), filepath.Join(a.t.TempDir(), "host")
	text := fmt.Sprintf("#!/bin/sh\nexec %s %s host 'Google\\Chrome' \"$1\" --parent-window=0\n", wineLoader, windowsDesktop)
	require.NoError(a.t, os.WriteFile(script, []byte(text), 0o700))
	require.NoError(a.t, os.MkdirAll(filepath.Join(profile, "NativeMessagingHosts"), 0o700))
	text = fmt.Sprintf(`{"name":"cardbridge","description":"Wine","type":"stdio","path":%q,"allowed_origins":["%s/"]}`, script, rig.ExtensionOrigin)
	require.NoError(a.t, os.WriteFile(filepath.Join(profile, "NativeMessagingHosts/cardbridge.json"), []byte(text), 0o600))
	browser := rig.StartChromium(a.t, chromedp.UserDataDir(profile), chromedp.Env(slices.Concat(wineEnvironment, a.environment)...),
		chromedp.Flag("disable-extensions", false), chromedp.Flag("load-extension", filepath.Join(a.home, "extension/chromium")))
	rig.AwaitWorker(browser)
	return browser
}

func TestWindowsServesAPageThatTalksToACardThroughWinSCard(t *testing.T) {
	a, site := newWindowsAccount(t, windowsCard(t)...), rig.NewSite(t)
	page := a.chromium()
	talk := func() {
		assert.Equal(t, "0d0a9000", page.Eval(`connection = await connect(); return send(connection, 0, 0xEE, 0x0D, 0x0A)`))
	}
	pipe := func() string {
		name, err := os.ReadFile(filepath.Join(a.home, "run/daemon.sock"))
		require.NoError(t, err)
		return string(name)
	}

	t.Log("A relay starts the daemon, which outlives that relay's job.")
	a.cardbridge("permissions", "grant", site.URL, "--all-readers")
	page.Visit(site.PlainPage())
	talk()
	first := pipe()
	page.Visit(site.PlainPage())
	talk()

	t.Log("serve takes over, and a revocation reaches it.")
	opened := filepath.Join(t.TempDir(), "opened")
	rig.Succeed(t, wine(t, nil, "reg", "add", `HKCR\http\shell\open\command`, "/ve", "/f", "/d", windowsPath(windowsDesktop)+" open "+windowsPath(opened)+` "%1"`))
	rig.Run(t, wine(t, nil, "reg", "delete", `HKCR\http\shell\open\ddeexec`, "/f"))
	assert.Equal(t, first, pipe()) // by now the first job has ended
	serving := a.command("serve", "--listen", "127.0.0.1:0")
	// Opening a page would otherwise wait up to ten seconds for Wine's own desktop.
	serving.Env = append(serving.Env, wineEnvironment[len(wineEnvironment)-1]+";explorer.exe=d")
	host := rig.Start(t, serving)
	address := host.Await(`Listening on (\S+)\n`)
	page.Visit(site.PlainPage())
	talk()
	a.cardbridge("permissions", "revoke", site.URL)
	assert.Equal(t, "InvalidStateError", page.Eval(`return outcome(send(connection, 0, 0xEE, 0, 0))`))

	t.Log("The WebSocket refuses a peer that Windows does not know, and asks in the default browser.")
	assert.Equal(t, http.StatusForbidden, statusOf(t, address+"/cardbridge.js"))
	forwarded := a.forward(address)
	page.Visit(site.Page(forwarded)).Eval(`entering = outcome(navigator.smartCard.establishContext())`)
	prompt := a.awaitFile(opened, `(http\S+)\n`)
	assert.Equal(t, http.StatusOK, statusOf(t, strings.Replace(prompt, address, forwarded, 1)))
	a.cardbridge("permissions", "grant", site.URL, "--all-readers")
	assert.Equal(t, "resolved", page.Eval(`return entering`))
	talk()
}

func TestWindowsPassesThePageSuite(t *testing.T) {
	a, site := newWindowsAccount(t, windowsReader(t)...), rig.NewSite(t)
	host := rig.Start(t, a.command("serve", "--listen", "127.0.0.1:0", "--allow", site.URL))
	rig.StartChromium(t).Visit(site.Page(a.forward(host.Await(`Listening on (\S+)\n`))) + "&suite")
	site.CheckSuite(t)
}

func TestWindowsRelaysInAJobThatCannotBeLeft(t *testing.T) {
	a := newWindowsAccount(t, "NO_BREAKAWAY=1")
	a.cardbridge("install", "--browser", "firefox")
	browser := a.desktop("host", "Mozilla", "manifest.json", "extension@cardbridge")
	in, err := browser.StdinPipe()
	require.NoError(t, err)
	relay := rig.Start(t, browser)
	// In text mode, a length of 0x1A would end the input.
	_, err = fmt.Fprint(in, "\x1a\x01\x00\x00", fmt.Sprintf("%-282s", `{"version":1,"kind":"grants"}`))
	require.NoError(t, err)
	relay.Await(`\x00\x00\x00\{"release":"`)
	rig.Receive(t, relay.Exited)
}

func TestWindowsTrustsNoPolicyThatAUserWrote(t *testing.T) {
	a := newWindowsAccount(t, `ProgramData=C:\elsewhere`)
	folder := filepath.Join(winePrefix, "drive_c/ProgramData/cardbridge")
	require.NoError(t, os.Mkdir(folder, 0o755))
	defer os.RemoveAll(folder)
	require.NoError(t, os.WriteFile(filepath.Join(folder, "policy.json"), []byte(`{"version":1,"allow":["https://example.com"]}`), 0o644))
	out, complaint, _ := rig.Run(t, a.command("permissions"))
	assert.Regexp(t, `every site is blocked.*C:\\ProgramData\\cardbridge\\policy.json belongs to .*icacls`, out+complaint)
	assert.NotContains(t, out, "example.com")
}

func TestWindowsSaysWhatIsForLinuxOnly(t *testing.T) {
	a := newWindowsAccount(t)
	_, complaint, status := rig.Run(t, a.command("serve", "--listen", "127.0.0.1:0", "--pcsc-socket", "socket"))
	assert.Equal(t, 1, status)
	assert.Contains(t, complaint, "for Linux only")
}

// These packages have code of their own for Windows.
func TestWindowsPassesThePackagesOwnTests(t *testing.T) {
	useWine(t)
	folder, packages := t.TempDir(), []string{"./internal/sys/store", "./internal/sys/localsocket", "./internal/sys/loopback", "./host/native"}
	addition, err := os.ReadFile("e2e/platforms/testdata/removeall.go")
	require.NoError(t, err)
	additions := map[string]string{}
	for _, path := range packages {
		file := filepath.Join(folder, filepath.Base(path)+".go")
		require.NoError(t, os.WriteFile(file, []byte(strings.Replace(string(addition), "standin", filepath.Base(path), 1)), 0o600))
		additions[filepath.Join(path, "wine_test.go")] = file
	}
	overlay, err := json.Marshal(map[string]any{"Replace": additions})
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(filepath.Join(folder, "overlay"), overlay, 0o600))
	rig.Succeed(t, rig.Command(forWindows, "go", append([]string{"test", "-c", "-trimpath", "-vet=off", "-ldflags=-w -checklinkname=0", "-overlay", filepath.Join(folder, "overlay"), "-o", folder}, packages...)...))
	for _, path := range packages {
		t.Run(filepath.Base(path), func(t *testing.T) {
			tests := wine(t, nil, filepath.Join(folder, filepath.Base(path)+".test.exe"), "-test.v", "-test.timeout=1m")
			tests.Dir = path // as under `go test`, where their testdata is
			out := rig.Succeed(t, tests)
			assert.Contains(t, out, "--- PASS")
			assert.NotContains(t, out, "--- SKIP")
		})
	}
}
