package manifest

import (
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

type family string

const (
	chromium family = "chromium"
	firefox  family = "firefox"
)

type browser struct {
	name, title string
	family      family
	config      string // its folder under ~/.config
	programs    []string
	flatpak     string
}

var browsers = []browser{
	{"chrome", "Google Chrome", chromium, "google-chrome", []string{"google-chrome", "google-chrome-stable"}, "com.google.Chrome"},
	{"chromium", "Chromium", chromium, "chromium", []string{"chromium", "chromium-browser"}, "org.chromium.Chromium"},
	{"edge", "Microsoft Edge", chromium, "microsoft-edge", []string{"microsoft-edge", "microsoft-edge-stable"}, "com.microsoft.Edge"},
	{"brave", "Brave", chromium, "BraveSoftware/Brave-Browser", []string{"brave-browser", "brave"}, "com.brave.Browser"},
	{"vivaldi", "Vivaldi", chromium, "vivaldi", []string{"vivaldi", "vivaldi-stable"}, "com.vivaldi.Vivaldi"},
	{"firefox", "Firefox", firefox, "mozilla", []string{"firefox", "firefox-esr"}, "org.mozilla.firefox"},
}

var snapPrograms = "/snap/bin"

func findBrowser(name string) (browser, error) {
	var names []string
	for _, b := range browsers {
		if strings.EqualFold(name, b.name) || slices.Contains(b.programs, name) {
			return b, nil
		}
		names = append(names, b.name)
	}
	return browser{}, fmt.Errorf("there is no browser %q; choose from %s", name, strings.Join(names, ", "))
}

func (b browser) configFolder(home string) string {
	return filepath.Join(cmp.Or(os.Getenv("XDG_CONFIG_HOME"), filepath.Join(home, ".config")), b.config)
}

// hostManifest is where the browser looks, whatever its profiles are called.
func (b browser) hostManifest(home, userDataDir string) string {
	if b.family == firefox {
		return filepath.Join(home, ".mozilla", "native-messaging-hosts", hostName+".json")
	}
	return filepath.Join(cmp.Or(userDataDir, b.configFolder(home)), "NativeMessagingHosts", hostName+".json")
}

// isPresent is for an ordinary package, outside any sandbox.
func (b browser) isPresent(home string) bool {
	if exists(b.configFolder(home)) || b.family == firefox && exists(filepath.Join(home, ".mozilla", "firefox")) {
		return true
	}
	// With a snap, the program on the path only starts that.
	return !b.isSnap(home) && slices.ContainsFunc(b.programs, func(program string) bool {
		_, err := exec.LookPath(program)
		return err == nil
	})
}

func (b browser) isSnap(home string) bool {
	program, _ := exec.LookPath(filepath.Join(snapPrograms, b.name))
	return program != "" || exists(filepath.Join(home, "snap", b.name))
}

func (b browser) isFlatpak(home string) bool {
	return exists(filepath.Join(home, ".var", "app", b.flatpak))
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// IsBrowserLaunch reports whether these are the arguments with which a browser
// starts the program for an extension: its origin, or a manifest and its id.
func IsBrowserLaunch(arguments []string) bool {
	return len(arguments) >= 1 && strings.HasPrefix(arguments[0], "chrome-extension://") ||
		len(arguments) == 2 && arguments[1] == firefoxID
}
