//go:build e2e

package manifest

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// withAwkwardPaths installs a program that prints its name and arguments, one a line.
func withAwkwardPaths(t *testing.T, desktop string, check func(t *testing.T, a desktopAccount, entry string)) {
	for _, name := range []string{"plain", "Åsa 测试 home", "100%h %U", "$HOME ${HOME} `id`", `it's "a" \n back\`, "a=b; <c> & d"} {
		t.Run("", func(t *testing.T) {
			a := onDesktop(t, desktop)
			a.Program, a.Folder = filepath.Join(t.TempDir(), name, "cardbridge"), filepath.Join(t.TempDir(), name)
			require.NoError(t, writeFile(a.Program, []byte("#!/bin/sh\nprintf '%s\\n' \"$0\" \"$@\"\n"), 0o755))
			a.succeed(Installation.Install)
			check(t, a, filepath.Join(a.home, a.login))
		})
	}
}

func output(t *testing.T, program string, arguments ...string) string {
	out, err := exec.Command(program, arguments...).CombinedOutput()
	require.NoError(t, err, "make test installs what is missing\n%s", out)
	return string(out)
}

func TestPythonReadsThePlistAndTheManifest(t *testing.T) {
	withAwkwardPaths(t, "macOS", func(t *testing.T, a desktopAccount, entry string) {
		var read []object
		require.NoError(t, json.Unmarshal([]byte(output(t, "/usr/bin/python3", "-c",
			`import json, plistlib, sys; print(json.dumps([plistlib.load(open(sys.argv[1], "rb")), json.load(open(sys.argv[2], encoding="utf-8"))]))`,
			entry, a.manifestAt(a.locations[0]))), &read))
		assert.Equal(t, []any{a.Program, "serve", "--background"}, read[0]["ProgramArguments"])
		assert.Equal(t, object{"CARDBRIDGE_HOME": a.Folder}, read[0]["EnvironmentVariables"])
		assert.Equal(t, strings.TrimSuffix(filepath.Base(entry), ".plist"), read[0]["Label"])
		assert.Equal(t, a.Program, read[1]["path"])
	})
}

func TestGLibStartsTheDesktopEntry(t *testing.T) {
	withAwkwardPaths(t, "xdg", func(t *testing.T, a desktopAccount, entry string) {
		t.Setenv("DBUS_SESSION_BUS_ADDRESS", "disabled:")
		assert.Equal(t, a.Program+"\nserve\n--background\n--home\n"+a.Folder+"\n", output(t, "/usr/bin/gio", "launch", entry))
	})
}

func TestSystemdReadsTheUnit(t *testing.T) {
	withAwkwardPaths(t, "systemd", func(t *testing.T, a desktopAccount, _ string) {
		// systemd-analyze verify would split a path with spaces into several.
		unit := filepath.Join(t.TempDir(), unitName)
		require.NoError(t, os.WriteFile(unit, []byte(a.loginEntry()), 0o644))
		t.Setenv("XDG_RUNTIME_DIR", t.TempDir())
		verify := func(level string) string {
			t.Setenv("SYSTEMD_LOG_LEVEL", level)
			return output(t, "/usr/bin/systemd-analyze", "--user", "--man=no", "verify", unit)
		}
		assert.NotContains(t, verify("info"), unitName, "a complaint")
		dump := verify("debug") // At this log level, systemd prints the unit as it parsed it.
		assert.Contains(t, dump, "Environment: CARDBRIDGE_HOME="+a.Folder+"\n")
		line := regexp.MustCompile(`Command Line: (.*)`).FindStringSubmatch(dump)
		require.NotNil(t, line, dump)
		// The dump quotes the command for a shell. It still has $$, which systemd turns into $ only
		// when it starts the unit.
		assert.Equal(t, a.Program+"\nserve\n", output(t, "/bin/sh", "-c", strings.ReplaceAll(line[1], `\$\$`, `\$`)))
	})
}
