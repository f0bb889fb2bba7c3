//go:build e2e && linux

package e2e

import (
	"encoding/json"
	"net"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// doctor also makes sure that the command changes nothing, and does not name the user.
func (a *account) doctor(wantStatus int, arguments ...string) string {
	a.t.Helper()
	snapshot := func() string {
		return succeed(a.t, command(nil, "find", a.home, "-name", "profile", "-prune", "-o", "-printf", "%p %T@ %m\n"))
	}
	before := snapshot()
	text, _, status := run(a.t, command(a.environment, binary, append([]string{"doctor"}, arguments...)...))
	assert.Equal(a.t, wantStatus, status, text)
	assert.Equal(a.t, before, snapshot())
	assert.NotContains(a.t, text, "Åsa")
	return text
}

func TestF10DoctorFollowsAnInstallation(t *testing.T) {
	a := newAccount(t)
	profile := "--user-data-dir=" + filepath.Join(a.home, "profile")
	assert.Regexp(t, `(?s)FAIL  pcsc .*Run: sudo systemctl.*FAIL  browser .*Run: cardbridge install --browser chromium --user-data-dir "\$HOME/profile"`, a.doctor(1, profile))

	startPCSCD(t)
	a.cardbridge("install", profile)
	assert.Regexp(t, `(?s)Virtual PCD 00 00: no card.*ok    browser .* answers.*warn  extension .*still needs the extension`, a.doctor(0, profile))

	t.Run("load the extension, and quit", func(t *testing.T) { (&account{t, a.home, a.environment, a.opened}).chromium() })
	var report struct {
		OK     bool
		Checks []struct{ Name, Status string }
	}
	require.NoError(t, json.Unmarshal([]byte(a.doctor(0, profile, "--json")), &report))
	assert.True(t, report.OK)
	var names []string
	for _, check := range report.Checks {
		assert.Equal(t, "ok", check.Status, check.Name)
		names = append(names, check.Name)
	}
	assert.Equal(t, []string{"pcsc", "reader", "daemon", "port", "browser", "extension", "policy", "files"}, slices.Compact(names))
}

func TestDoctorSeesTheDaemon(t *testing.T) {
	a := newAccount(t)
	host := a.serve("--sim", "prox-du:mifare-1k", "--listen", usualAddress)
	assert.Regexp(t, `(?s)warn  pcsc.*Prox-DU \(…\) 00 00, in the running cardbridge: a card.*is running.*Your cardbridge serves`, a.doctor(0))
	host.signal(syscall.SIGKILL)
	assert.Contains(t, a.doctor(1), "None is running")
}

// Debian 12's pcscd has no polkit. One that has it refuses by hanging up, as this socket does.
func TestF5DoctorNamesPolkit(t *testing.T) {
	a, socket := newAccount(t), filepath.Join(t.TempDir(), "pcscd")
	listener, err := net.Listen("unix", socket)
	require.NoError(t, err)
	defer listener.Close()
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			_ = conn.Close()
		}
	}()
	a.environment = append(a.environment, "PCSCLITE_CSOCK_NAME="+socket)
	assert.Regexp(t, `FAIL  pcsc +pcscd denied access. polkit.*\n +Run: .*/etc/polkit-1/rules.d`, a.doctor(1))
}

func TestF7DoctorNamesAFlatpakBrowser(t *testing.T) {
	a := newAccount(t)
	require.NoError(t, os.MkdirAll(filepath.Join(a.home, ".var/app/org.chromium.Chromium"), 0o700))
	a.environment = append(a.environment, "PATH=/nowhere")
	startPCSCD(t)
	assert.Regexp(t, `FAIL  browser +Chromium \(Flatpak\).*sandbox.*\n +Run: cardbridge serve`, a.doctor(1))
	a.serve("--listen", usualAddress)
	assert.Contains(t, a.doctor(0), "warn  browser    Chromium (Flatpak)")
}

func TestF11DoctorStartsTheProgramInTheManifest(t *testing.T) {
	a := newAccount(t)
	startPCSCD(t)
	a.cardbridge("install", "--browser", "firefox")
	manifest := filepath.Join(a.home, ".mozilla/native-messaging-hosts/cardbridge.json")
	succeed(t, command(nil, "sed", "-i", "s|"+binary+"|/bin/false|", manifest))
	assert.Regexp(t, `FAIL  browser +Firefox: ~/.mozilla/\S+ names /bin/false, and it ends at once.*\n +Run: cardbridge install --browser firefox`, a.doctor(1))
	a.cardbridge("install", "--browser", "firefox")
	a.doctor(0)
}
