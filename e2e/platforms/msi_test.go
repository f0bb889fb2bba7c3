//go:build e2e && linux

package platforms

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/internal/text/textfile"
)

// buildMSI runs `make dist` in a clone, as if the program had the given version.
func buildMSI(t *testing.T, clone, version, storeID string) string {
	cmd := rig.Command([]string{"version=" + version, "CHROME_STORE_ID=" + storeID}, "sh", "-ec", `
		sed -i "s/^const version = .*/const version = \"$version\"/" cmd/cardbridge/main.go
		sed -i "s/^  \"version\": .*/  \"version\": \"$version\",/" package.json
		make dist TARGETS=windows/amd64
		mv build/dist/*.msi build`)
	cmd.Dir = clone
	require.NoError(t, rig.RunBuildStep(cmd))
	return filepath.Join(clone, "build", "cardbridge-"+version+"-x64.msi")
}

func msiexec(t *testing.T, action, file string) (status int) {
	// rig.Run would also wait for Wine's desktop, which inherits the pipes and may outlive msiexec.
	p := rig.Start(t, wine(t, nil, "msiexec", action, windowsPath(file), "/qn"))
	rig.Receive(t, p.Exited)
	return p.Cmd.ProcessState.ExitCode()
}

// tracesOfCardbridge returns the lines of the machine's registry that name the program.
func tracesOfCardbridge(t *testing.T) (traces []string) {
	file := filepath.Join(t.TempDir(), "key.reg")
	rig.Succeed(t, wine(t, nil, "reg", "export", `HKLM\Software`, windowsPath(file)))
	path := rig.Succeed(t, wine(t, nil, "reg", "query", `HKLM\System\CurrentControlSet\Control\Session Manager\Environment`, "/v", "PATH"))
	for line := range strings.Lines(path + string(textfile.Decode([]byte(rig.ReadText(t, file))))) {
		if strings.Contains(line, "cardbridge") {
			traces = append(traces, strings.TrimSpace(line))
		}
	}
	return traces
}

// isRunningFrom reports whether one of the tests' processes has mapped a file in folder.
func isRunningFrom(folder string) bool {
	lists, _ := filepath.Glob("/proc/[0-9]*/maps")
	return slices.ContainsFunc(lists, func(list string) bool {
		mapped, _ := os.ReadFile(list)
		return strings.Contains(string(mapped), folder)
	})
}

func TestTheMSIInstallsUpgradesAndUninstalls(t *testing.T) {
	// Linux keeps only the low byte of msiexec's status.
	const failed, restartWanted = 1603 % 256, 3010 % 256
	clone := rig.FreshClone(t)
	const onlyInOlder = "docs/only-in-the-older.md"
	require.NoError(t, os.WriteFile(filepath.Join(clone, onlyInOlder), []byte("old"), 0o644))
	olderID, newerID := strings.Repeat("a", 32), strings.Repeat("b", 32)
	older := buildMSI(t, clone, "1.9.0", olderID)
	require.NoError(t, os.Remove(filepath.Join(clone, onlyInOlder)))
	newer := buildMSI(t, clone, "1.10.0", newerID)

	a, site := newWindowsAccount(t, windowsCard(t)...), rig.NewSite(t)
	folder := filepath.Join(winePrefix, "drive_c/Program Files/cardbridge")
	installed := func(arguments ...string) string {
		return rig.Succeed(t, wine(t, a.environment, filepath.Join(folder, "cardbridge.exe"), arguments...))
	}
	serve := func() *rig.Process {
		host := rig.Start(t, wine(t, a.environment, filepath.Join(folder, "cardbridge.exe"), "serve", "--listen", "127.0.0.1:0"))
		host.Await(`Listening on`)
		return host
	}
	before := tracesOfCardbridge(t)
	t.Cleanup(func() {
		if t.Failed() { // The other tests share this machine.
			msiexec(t, "/x", newer)
			msiexec(t, "/x", older)
		}
	})

	t.Log("It installs, twice.")
	require.Zero(t, msiexec(t, "/i", older))
	require.Zero(t, msiexec(t, "/i", older))
	assert.FileExists(t, filepath.Join(folder, onlyInOlder))
	installed("permissions", "grant", site.URL, "--all-readers")

	t.Log("A download that was cut short changes nothing.")
	cut, whole := filepath.Join(t.TempDir(), "cut.msi"), rig.ReadText(t, newer)
	require.NoError(t, os.WriteFile(cut, []byte(whole[:len(whole)/2]), 0o644))
	assert.NotZero(t, msiexec(t, "/i", cut))
	assert.Equal(t, "cardbridge 1.9.0\n", installed("version"))

	t.Log("It upgrades in place, and does not end a program that is running.")
	host := serve()
	status := msiexec(t, "/i", newer)
	require.Contains(t, []int{0, restartWanted}, status)
	select {
	case <-host.Exited:
		assert.Fail(t, "the upgrade ended the running program")
	default:
		host.Signal(os.Kill)
	}
	if status == restartWanted {
		// Unlike Windows, Wine does not move a running program aside, and replaces it at the next start.
		require.NoError(t, wine(t, nil, "wineboot", "--restart").Run())
	}
	assert.NoFileExists(t, filepath.Join(folder, onlyInOlder))

	t.Log("It refuses to go back.")
	assert.Equal(t, failed, msiexec(t, "/i", older))
	assert.Equal(t, "cardbridge 1.10.0\n", installed("version"))
	traces := strings.Join(tracesOfCardbridge(t), "\n")
	assert.Equal(t, 1, strings.Count(traces, `;C:\Program Files\cardbridge\`), "PATH, in:\n%s", traces)
	assert.Equal(t, 1, strings.Count(traces, `"ProductName"="cardbridge"`), "products, in:\n%s", traces)
	for _, vendor := range []string{`Google\Chrome`, `Microsoft\Edge`, "Mozilla"} {
		assert.Contains(t, traces, `[HKEY_LOCAL_MACHINE\Software\`+vendor+`\NativeMessagingHosts\cardbridge]`)
	}
	const fromStore = `HKLM\Software\Wow6432Node\Google\Chrome\Extensions`
	offered := a.registry(fromStore)
	assert.Contains(t, offered, newerID+"]\n"+`"update_url"="https://clients2.google.com/service/update2/crx"`)
	assert.NotContains(t, offered, olderID)
	assert.Contains(t, rig.ReadText(t, filepath.Join(folder, "cardbridge-chromium.json")), newerID)

	t.Log("The installed program relays a page, with the grant from before the upgrade.")
	installed("extension", "--browser", "chromium", "--out", windowsPath(filepath.Join(a.home, "extension/chromium")))
	require.Empty(t, a.registry(chromeKey), "only the MSI has registered a program")
	host = serve()
	t.Run("page", func(t *testing.T) { // The browser and its relay end with the subtest.
		inSubtest := *a
		inSubtest.t = t
		page := inSubtest.startChromium().Visit(site.PlainPage())
		assert.Equal(t, "0d0a9000", page.Eval(`return send(await connect(), 0, 0xEE, 0x0D, 0x0A)`))
	})
	// Wine cannot remove a program that is running.
	host.Signal(os.Kill)
	require.Eventually(t, func() bool { return !isRunningFrom(folder) }, rig.Patience, rig.PollInterval)

	t.Log("It removes all but the grants.")
	require.Zero(t, msiexec(t, "/x", newer))
	assert.NoDirExists(t, folder)
	assert.NotContains(t, a.registry(fromStore), newerID)
	assert.Equal(t, before, tracesOfCardbridge(t))
	assert.Contains(t, a.cardbridge("permissions"), site.URL)
}
