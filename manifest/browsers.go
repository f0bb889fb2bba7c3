package manifest

import (
	"fmt"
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
	linux       onLinux
	macOS       onMacOS
	windows     onWindows
}

type onLinux struct {
	config   string // its folder under ~/.config
	programs []string
	flatpak  string
	shared   []string // the folders of manifests for all users
}

type onMacOS struct {
	app     string // in an Applications folder
	support string // its folder under ~/Library/Application Support
	hosts   string // the folder under Application Support whose manifests it reads
	shared  string
}

type onWindows struct {
	program string   // under a Program Files folder or %LocalAppData%
	profile string   // under %LocalAppData% or %AppData%
	vendors []string // the keys under Software that it reads, in its order
}

const (
	chromeOnLinux   = "/etc/opt/chrome/native-messaging-hosts"
	chromiumOnLinux = "/etc/chromium/native-messaging-hosts"
	chromeOnMacOS   = "/Library/Google/Chrome/NativeMessagingHosts"
	chromeVendor    = `Google\Chrome`
)

// browsers lists where each browser keeps its files. The sources are Chromium's
// chrome_paths.cc and launch_context_win.cc, Edge's guide to native messaging, and Firefox's
// NativeManifests.sys.mjs. Brave reads Chrome's locations (brave_main_delegate.cc), and so
// does Vivaldi on Windows. Vivaldi documents no folder for all users, so its entry has the
// folders that other installers use.
var browsers = []browser{
	{
		"chrome", "Google Chrome", chromium,
		onLinux{"google-chrome", []string{"google-chrome", "google-chrome-stable"}, "com.google.Chrome", []string{chromeOnLinux}},
		onMacOS{"Google Chrome.app", "Google/Chrome", "Google/Chrome", chromeOnMacOS},
		onWindows{"Google/Chrome/Application/chrome.exe", "Google/Chrome/User Data", []string{chromeVendor}},
	}, {
		"chromium", "Chromium", chromium,
		onLinux{"chromium", []string{"chromium", "chromium-browser"}, "org.chromium.Chromium", []string{chromiumOnLinux}},
		onMacOS{"Chromium.app", "Chromium", "Chromium", "/Library/Application Support/Chromium/NativeMessagingHosts"},
		onWindows{"Chromium/Application/chrome.exe", "Chromium/User Data", []string{"Chromium", chromeVendor}},
	}, {
		"edge", "Microsoft Edge", chromium,
		onLinux{"microsoft-edge", []string{"microsoft-edge", "microsoft-edge-stable"}, "com.microsoft.Edge", []string{"/etc/opt/edge/native-messaging-hosts"}},
		onMacOS{"Microsoft Edge.app", "Microsoft Edge", "Microsoft Edge", "/Library/Microsoft/Edge/NativeMessagingHosts"},
		onWindows{"Microsoft/Edge/Application/msedge.exe", "Microsoft/Edge/User Data", []string{`Microsoft\Edge`, "Chromium", chromeVendor}},
	}, {
		"brave", "Brave", chromium,
		onLinux{"BraveSoftware/Brave-Browser", []string{"brave-browser", "brave"}, "com.brave.Browser", []string{chromeOnLinux}},
		onMacOS{"Brave Browser.app", "BraveSoftware/Brave-Browser", "Google/Chrome", chromeOnMacOS},
		onWindows{"BraveSoftware/Brave-Browser/Application/brave.exe", "BraveSoftware/Brave-Browser/User Data", []string{chromeVendor}},
	}, {
		"vivaldi", "Vivaldi", chromium,
		onLinux{"vivaldi", []string{"vivaldi", "vivaldi-stable"}, "com.vivaldi.Vivaldi", []string{"/etc/opt/vivaldi/native-messaging-hosts", chromiumOnLinux}},
		onMacOS{"Vivaldi.app", "Vivaldi", "Vivaldi", "/Library/Application Support/Vivaldi/NativeMessagingHosts"},
		onWindows{"Vivaldi/Application/vivaldi.exe", "Vivaldi/User Data", []string{chromeVendor}},
	}, {
		"firefox", "Firefox", firefox,
		// Fedora's and openSUSE's builds read lib64.
		onLinux{"mozilla", []string{"firefox", "firefox-esr"}, "org.mozilla.firefox", []string{"/usr/lib/mozilla/native-messaging-hosts", "/usr/lib64/mozilla/native-messaging-hosts"}},
		onMacOS{"Firefox.app", "Firefox", "Mozilla", "/Library/Application Support/Mozilla/NativeMessagingHosts"},
		onWindows{"Mozilla Firefox/firefox.exe", "Mozilla/Firefox", []string{"Mozilla"}},
	},
}

func findBrowser(name string) (browser, error) {
	var names []string
	for _, b := range browsers {
		if strings.EqualFold(name, b.name) || slices.Contains(b.linux.programs, name) {
			return b, nil
		}
		names = append(names, b.name)
	}
	return browser{}, fmt.Errorf("there is no browser %q; choose from %s", name, strings.Join(names, ", "))
}

// IsBrowserLaunch reports whether a browser started the program for an extension. Chromium
// passes the extension's origin, and Firefox passes the manifest's path and the extension's
// id.
func IsBrowserLaunch(arguments []string) bool {
	return len(arguments) >= 1 && strings.HasPrefix(arguments[0], "chrome-extension://") ||
		len(arguments) == 2 && arguments[1] == firefoxID
}
