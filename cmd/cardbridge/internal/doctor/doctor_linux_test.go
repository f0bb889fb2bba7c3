package doctor

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"howett.net/plist"

	"cardbridge/cmd/cardbridge/internal/simreaders"
	"cardbridge/internal/sys/usbscan"
	"cardbridge/manifest"
	"cardbridge/pcsc"
	"cardbridge/permissions"
	"cardbridge/rm"
	"cardbridge/rm/db"
)

// fixture is an installation that passes every check, until a test breaks a part of it.
type fixture struct {
	Config
	t    *testing.T
	port http.HandlerFunc
}

func newFixture(t *testing.T) *fixture {
	user, shared, manager := filepath.Join(t.TempDir(), `Åsa "$x" 测试`), t.TempDir(), rm.New()
	t.Setenv("HOME", user)
	t.Cleanup(func() { _ = manager.Close() })
	_, err := simreaders.New(manager).Add("prox-du:mifare-1k")
	require.NoError(t, err)
	w := &fixture{t: t, port: func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "CARDBRIDGE_ENDPOINT") }}
	server := httptest.NewServer(http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) { w.port(out, r) }))
	t.Cleanup(server.Close)
	w.Config = Config{
		Release: "1.0.0", System: "linux", Home: filepath.Join(user, "state"), PolicyFile: filepath.Join(shared, "policy.json"),
		Address: server.Listener.Addr().String(), Service: manager, USB: plugged(),
	}
	require.NoError(t, os.MkdirAll(w.Home, 0o700))
	w.Authority = permissions.New(permissions.Config{Folder: w.Home, PolicyFile: w.PolicyFile, Log: slog.New(slog.DiscardHandler)})
	w.Database = db.Open(filepath.Join(w.Home, "resources.json"), filepath.Join(shared, "resources.json"))
	w.SystemDatabase, err = w.Database.In(db.System)
	require.NoError(t, err)
	w.browserStarts(`printf '\023\0\0\0{"release":"1.0.0"}'`)
	return w
}

func plugged(readers ...usbscan.Plugged) func() ([]usbscan.Plugged, error) {
	return func() ([]usbscan.Plugged, error) { return readers, nil }
}

func (w *fixture) write(path, text string) {
	require.NoError(w.t, os.MkdirAll(filepath.Dir(path), 0o700))
	require.NoError(w.t, os.WriteFile(path, []byte(text), 0o700))
}

// run returns the failures, and the whole report as text.
func (w *fixture) run() (failures []Check, text string) {
	report := Run(w.t.Context(), w.Config)
	for _, check := range report.Checks {
		if text += fmt.Sprintln(check.Status, check.Name, check.Message, check.Fix); check.Status == Failure {
			assert.NotEmpty(w.t, check.Fix, check.Message)
			failures = append(failures, check)
		}
	}
	assert.Equal(w.t, len(failures) == 0, report.OK)
	assert.NotRegexp(w.t, "Åsa|00000001|secret|\x1b", text)
	return failures, text
}

func (w *fixture) browserStarts(script string) {
	program := filepath.Join(filepath.Dir(w.Home), "host")
	w.write(program, "#!/bin/sh\n"+script)
	w.Browsers = []manifest.Finding{{Browser: "edge", Title: "Edge", Manifest: "m.json", Program: program}}
}

type failingService struct{ error }

func (f failingService) EstablishContext(context.Context) (pcsc.Context, error) { return nil, f.error }

func otherUsers(out http.ResponseWriter, _ *http.Request) {
	http.Error(out, "this cardbridge", http.StatusForbidden)
}

func TestEachFaultIsNamedWithItsFix(t *testing.T) {
	noService := func(w *fixture, readers ...usbscan.Plugged) {
		w.Service, w.USB = failingService{pcsc.ErrNoService}, plugged(readers...)
	}
	for want, damage := range map[string]func(*fixture){
		`ok reader Gemalto Prox-DU \(…\) 00 00: a card. MIFARE`: func(*fixture) {},
		`failure pcsc .*denied access. polkit.*rules.d`:         func(w *fixture) { w.Service = failingService{pcsc.ErrSecurityViolation} },
		`failure pcsc There is no PC/SC.* sudo .*pcsc`:          func(w *fixture) { noService(w) },
		`failure pcsc .*Start-Service SCardSvr`:                 func(w *fixture) { noService(w); w.System = "windows" },
		`failure pcsc .*kickstart .*ifdreader`:                  func(w *fixture) { w.Service, w.System = failingService{pcsc.ErrServiceStopped}, "darwin" },
		`warning pcsc .*itself.*\nok usb`:                       func(w *fixture) { noService(w, usbscan.Plugged{ID: "1:2", Permitted: true}) },
		`failure usb You may not .*idProduct}=="2"`:             func(w *fixture) { noService(w, usbscan.Plugged{ID: "1:2"}) },
		`failure usb .*itself: too old.* sudo .*pcsc`:           func(w *fixture) { noService(w, usbscan.Plugged{Refusal: errors.New("too old")}) },
		`failure usb Another program`:                           func(w *fixture) { noService(w, usbscan.Plugged{Driver: "usbfs", Permitted: true}) },
		`failure usb .*modprobe -r pn533_usb`:                   func(w *fixture) { w.USB = plugged(usbscan.Plugged{Driver: "pn533_usb"}) },
		`warning usb pcscd has not taken`:                       func(w *fixture) { w.USB = plugged(usbscan.Plugged{}) },
		`failure port Another program`:                          func(w *fixture) { w.port = http.NotFound },
		`warning port Another user's`:                           func(w *fixture) { w.port = otherUsers },
		`failure browser .*~/host.*exit status 3.*no libc\\x1b`: func(w *fixture) { w.browserStarts(`printf 'no libc\033' >&2; exit 3`) },
		`failure browser .*not cardbridge's`:                    func(w *fixture) { w.browserStarts("echo Welcome") },
		`failure browser .*does not start`:                      func(w *fixture) { w.browserStarts(""); w.Browsers[0].Program += "-moved" },
		`warning browser .*version 0.9.0 and not 1.0.0`:         func(w *fixture) { w.browserStarts(`printf '\023\0\0\0{"release":"0.9.0"}'`) },
		`failure browser .*damaged.*install --browser brave`: func(w *fixture) {
			w.Browsers = []manifest.Finding{{Browser: "brave", Manifest: "m.json", Problem: errors.New("damaged")}}
		},
		`warning browser .*newer than this program. \n`: func(w *fixture) { w.browserStarts(`printf '\023\0\0\0{"release":"1.1.0"}'`) },
		`failure browser .*all users. sudo cardbridge install --system\n`: func(w *fixture) {
			w.Browsers = []manifest.Finding{{NeedsSystem: true, HasExtension: true, Problem: errors.New("all users")}}
		},
		`warning browser .*permission denied.*popup`: func(w *fixture) { w.Browsers, w.port = []manifest.Finding{{Problem: os.ErrPermission}}, otherUsers },
		`warning extension Edge: Cannot tell. \n`: func(w *fixture) {
			w.Browsers[0].Extension = manifest.ExtensionFinding{State: manifest.ExtensionUnknown, Advice: "Cannot tell."}
		},
		`failure extension .*install --browser edge --extension-id "a@b"`: func(w *fixture) {
			w.Browsers[0].Extension = manifest.ExtensionFinding{State: manifest.ExtensionNotAllowed, ID: "a@b"}
		},
		`failure policy .*line 1: \(a site\).*sudo -e`: func(w *fixture) { w.write(w.PolicyFile, `{"block": ["secret.example"]}`) },
		`ok policy .*allows 0 and blocks 1`:            func(w *fixture) { w.write(w.PolicyFile, `{"block": ["https://secret.example"]}`) },
		`failure files .*resources.json.*sudo -e`:      func(w *fixture) { w.write(filepath.Join(filepath.Dir(w.PolicyFile), "resources.json"), "{") },
		`warning extension .*version 0.9.0`:            func(w *fixture) { w.write(w.Home+"/extension/firefox/manifest.json", `{"version":"0.9.0"}`) },
	} {
		t.Run(want, func(t *testing.T) {
			w := newFixture(t)
			damage(w)
			failures, text := w.run()
			assert.Regexp(t, want, text)
			assert.Len(t, failures, strings.Count(want, "failure"), text)
		})
	}
}

func TestTheCCIDDriverOfMacOSIsNamed(t *testing.T) {
	const apples = `warning driver .*Apple's own.*PIN pad.* sudo defaults write /Library/Preferences/com.apple.security.smartcard useIFDCCID -bool yes\n`
	const libccid = `ok driver macOS uses libccid`
	encode := func(key string, value any, format int) string {
		data, err := plist.Marshal(map[string]any{key: value}, format)
		require.NoError(t, err)
		return string(data)
	}
	setting := func(value any) string { return encode("useIFDCCID", value, plist.BinaryFormat) }
	for _, row := range []struct{ version, settings, want string }{
		{"13.6.9", "", ""},
		{"14.0", "", apples},
		{"15.1", encode("UserPairing", false, plist.BinaryFormat), apples},
		{"26.0", setting(false), apples},
		{"14.3", setting(true), libccid},
		{"14.3", setting(1), libccid},
		{"14.3", setting("YES"), libccid},
		{"14.3", setting(true)[:20], `warning driver Cannot tell`},
	} {
		w := newFixture(t)
		w.System, w.Root = "darwin", t.TempDir()
		w.write(w.Root+"/System/Library/CoreServices/SystemVersion.plist", encode("ProductVersion", row.version, plist.XMLFormat))
		if row.settings != "" {
			w.write(w.Root+"/Library/Preferences/com.apple.security.smartcard.plist", row.settings)
		}
		failures, text := w.run()
		assert.Empty(t, failures)
		if row.want == "" {
			assert.NotContains(t, text, "driver")
		} else {
			assert.Regexp(t, row.want, text)
		}
	}
}

func TestTheFixesForFilesWork(t *testing.T) {
	for name, damage := range map[string]func(*fixture){
		"grants": func(w *fixture) {
			w.write(w.Home+"/grants.json", `{"version":1,"grants":[{"origin":"http://secret.example/","decision":"always"}]}`)
		},
		"database":  func(w *fixture) { w.write(w.Home+"/resources.json", `{"version":`) },
		"open":      func(w *fixture) { require.NoError(w.t, os.Chmod(w.Home, 0o777)) },
		"no folder": func(w *fixture) { require.NoError(w.t, os.Remove(w.Home)); w.write(w.Home, "") },
	} {
		t.Run(name, func(t *testing.T) {
			w := newFixture(t)
			damage(w)
			failures, text := w.run()
			require.Len(t, failures, 1, text)
			out, err := exec.Command("sh", "-c", failures[0].Fix).CombinedOutput()
			require.NoError(t, err, "%s: %s", failures[0].Fix, out)
			failures, _ = w.run()
			assert.Empty(t, failures)
		})
	}
}

func TestTheUsersNameIsTakenOut(t *testing.T) {
	unix, windows := redactor{system: "linux", home: "/home/al"}, redactor{system: "windows", home: `C:\Users\al`}
	unix.setName("al")
	windows.setName("al")
	assert.Equal(t, "~/a, /home/alice and /media/USER/b are all ~.", unix.message("/home/al/a, /home/alice and /media/al/b are all /home/al."))
	assert.Equal(t, `mv "$HOME/a" "/media/${USER}"`, unix.command(`mv "/home/al/a" "/media/al"`))
	assert.Equal(t, `~\a "~\\b"`, windows.message(`C:\Users\al\a "C:\\Users\\al\\b"`))
	assert.Equal(t, `"$HOME\a" "D:\${env:USERNAME}\b"`, windows.command(`"C:\Users\al\a" "D:\al\b"`))
}
