//go:build e2e && linux

package commands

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

	"cardbridge/e2e/rig"
)

// doctor also makes sure that the command changes nothing, and does not name the user.
func doctor(a *rig.Account, wantStatus int, arguments ...string) string {
	a.T.Helper()
	snapshot := func() string {
		return rig.Succeed(a.T, rig.Command(nil, "find", a.Home, "-name", "profile", "-prune", "-o", "-printf", "%p %T@ %m\n"))
	}
	before := snapshot()
	text, _, status := rig.Run(a.T, rig.Command(a.Environment, rig.Binary, append([]string{"doctor"}, arguments...)...))
	assert.Equal(a.T, wantStatus, status, text)
	assert.Equal(a.T, before, snapshot())
	assert.NotContains(a.T, text, "Åsa")
	return text
}

func TestDoctorFollowsAnInstallation(t *testing.T) {
	a := rig.NewAccount(t)
	profile := "--user-data-dir=" + filepath.Join(a.Home, "profile")
	assert.Regexp(t, `(?s)FAIL  pcsc .*Run: sudo systemctl.*FAIL  browser .*Run: cardbridge install --browser chromium --user-data-dir "\$HOME/profile"`, doctor(a, 1, profile))

	rig.StartPCSCD(t)
	a.Cardbridge("install", profile)
	assert.Regexp(t, `(?s)Virtual PCD 00 00: no card.*ok    browser .* answers.*warn  extension .*still needs the extension`, doctor(a, 0, profile))

	t.Run("load the extension, and quit", func(t *testing.T) {
		(&rig.Account{T: t, Home: a.Home, Environment: a.Environment, Opened: a.Opened}).Chromium()
	})
	var report struct {
		OK     bool
		Checks []struct{ Name, Status string }
	}
	require.NoError(t, json.Unmarshal([]byte(doctor(a, 0, profile, "--json")), &report))
	assert.True(t, report.OK)
	var names []string
	for _, check := range report.Checks {
		assert.Equal(t, "ok", check.Status, check.Name)
		names = append(names, check.Name)
	}
	assert.Equal(t, []string{"pcsc", "reader", "module", "daemon", "port", "browser", "extension", "web-eid", "policy", "files"}, slices.Compact(names))
}

func TestDoctorSeesTheDaemon(t *testing.T) {
	a := rig.NewAccount(t)
	host := a.Serve("--sim", "prox-du:mifare-1k", "--listen", rig.UsualAddress)
	assert.Regexp(t, `(?s)warn  pcsc.*Prox-DU \(…\) 00 00, in the running cardbridge: a card.*is running.*Your cardbridge serves`, doctor(a, 0))
	host.Signal(syscall.SIGKILL)
	assert.Contains(t, doctor(a, 1), "None is running")
}

// Debian 12's pcscd has no polkit. One that has it refuses by hanging up, as this socket does.
func TestDoctorNamesPolkit(t *testing.T) {
	a, socket := rig.NewAccount(t), filepath.Join(t.TempDir(), "pcscd")
	listener, err := net.Listen("unix", socket)
	require.NoError(t, err)
	defer listener.Close()
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			_ = conn.Close()
		}
	}()
	a.Environment = append(a.Environment, "PCSCLITE_CSOCK_NAME="+socket)
	assert.Regexp(t, `FAIL  pcsc +pcscd denied access. polkit.*\n +Run: .*/etc/polkit-1/rules.d`, doctor(a, 1))
}

func TestDoctorNamesAFlatpakBrowser(t *testing.T) {
	a := rig.NewAccount(t)
	require.NoError(t, os.MkdirAll(filepath.Join(a.Home, ".var/app/org.chromium.Chromium"), 0o700))
	a.Environment = append(a.Environment, "PATH=/nowhere")
	rig.StartPCSCD(t)
	assert.Regexp(t, `FAIL  browser +Chromium \(Flatpak\).*sandbox.*\n +Run: cardbridge serve`, doctor(a, 1))
	a.Serve("--listen", rig.UsualAddress)
	assert.Contains(t, doctor(a, 0), "warn  browser    Chromium (Flatpak)")
}

func TestDoctorStartsTheProgramInTheManifest(t *testing.T) {
	a := rig.NewAccount(t)
	rig.StartPCSCD(t)
	a.Cardbridge("install", "--browser", "firefox")
	manifest := filepath.Join(a.Home, ".mozilla/native-messaging-hosts/cardbridge.json")
	rig.Succeed(t, rig.Command(nil, "sed", "-i", "s|"+rig.Binary+"|/bin/false|", manifest))
	assert.Regexp(t, `FAIL  browser +Firefox: ~/.mozilla/\S+ names /bin/false, and it ends at once.*\n +Run: cardbridge install --browser firefox`, doctor(a, 1))
	a.Cardbridge("install", "--browser", "firefox")
	doctor(a, 0)
}
