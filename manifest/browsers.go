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

// browser is one channel of one browser. A system on which it does not exist has a zero value.
type browser struct {
	name, title string
	*vendor
	linux   onLinux
	macOS   onMacOS
	windows onWindows
}

// onLinux has folders under ~/.config, or under the home folder if they start with "~/".
type onLinux struct {
	profiles []string
	// hosts are the folders whose manifests it reads, if those are not its profile folders. Install
	// writes into the last, and into each earlier one that exists.
	hosts         []string
	programs      []string
	flatpak, snap string
}

// onMacOS has an application, and folders under ~/Library/Application Support.
type onMacOS struct {
	app, profiles string
	hosts         []string // as on Linux
}

type onWindows struct {
	program  string // under a Program Files folder or %LocalAppData%
	profiles string // under %LocalAppData% or %AppData%
}

// vendor has the places that all the channels of a browser share.
type vendor struct {
	family family
	// linuxHosts and macOSHosts are the folders of manifests for all users.
	linuxHosts, macOSHosts []string
	// keys are the registry keys under Software that Install writes. The browser reads
	// fallbackKeys after them.
	keys, fallbackKeys []string
	policies           policyPlaces
}

// policyPlaces says where an administrator puts a browser's policies: a folder on Linux, a
// preference domain on macOS, and a key under Software\Policies on Windows.
type policyPlaces struct{ linux, macOS, windows string }

type list = []string

const (
	chromeOnLinux   = "/etc/opt/chrome/native-messaging-hosts"
	chromiumOnLinux = "/etc/chromium/native-messaging-hosts"
	chromeOnMacOS   = "/Library/Google/Chrome/NativeMessagingHosts"
	chromeKey       = `Google\Chrome`
	mozillaOnMacOS  = "/Library/Application Support/Mozilla/NativeMessagingHosts"
)

// Fedora's and openSUSE's builds read lib64.
var mozillaOnLinux = list{"/usr/lib/mozilla/native-messaging-hosts", "/usr/lib64/mozilla/native-messaging-hosts"}

// The sources are Chromium's chrome_paths.cc, chrome_paths_linux.cc and launch_context_win.cc,
// Brave's brave_main_delegate.cc, the guides to native messaging of Chrome, Edge and Opera, the
// NativeManifests.sys.mjs of Firefox and Waterfox, and LibreWolf's mozilla_dirs.patch. Vivaldi
// and Arc document no folders, so their entries have those that other installers use.
var (
	googleChrome = &vendor{
		chromium, list{chromeOnLinux}, list{chromeOnMacOS}, list{chromeKey}, nil,
		policyPlaces{"/etc/opt/chrome/policies", "com.google.Chrome", chromeKey},
	}
	// Before version 146, Chrome for Testing read Chrome's places.
	chromeForTesting = &vendor{
		chromium, list{"/etc/opt/chrome_for_testing/native-messaging-hosts", chromeOnLinux},
		list{"/Library/Google/ChromeForTesting/NativeMessagingHosts", chromeOnMacOS}, list{`Google\Chrome for Testing`, chromeKey}, nil,
		policyPlaces{"/etc/opt/chrome_for_testing/policies", "com.google.chrome.for.testing", `Google\Chrome for Testing`},
	}
	chromiumProject = &vendor{
		chromium, list{chromiumOnLinux}, list{"/Library/Application Support/Chromium/NativeMessagingHosts"}, list{"Chromium"}, list{chromeKey},
		policyPlaces{"/etc/chromium/policies", "org.chromium.Chromium", "Chromium"},
	}
	microsoftEdge = &vendor{
		chromium, list{"/etc/opt/edge/native-messaging-hosts"}, list{"/Library/Microsoft/Edge/NativeMessagingHosts"}, list{`Microsoft\Edge`}, list{"Chromium", chromeKey},
		policyPlaces{"/etc/opt/edge/policies", "com.microsoft.Edge", `Microsoft\Edge`},
	}
	brave = &vendor{
		chromium, list{chromeOnLinux}, list{chromeOnMacOS}, list{chromeKey}, nil,
		policyPlaces{"/etc/brave/policies", "com.brave.Browser", `BraveSoftware\Brave`},
	}
	vivaldi = &vendor{
		chromium, list{"/etc/opt/vivaldi/native-messaging-hosts", chromiumOnLinux}, list{"/Library/Application Support/Vivaldi/NativeMessagingHosts"}, list{chromeKey}, nil,
		policyPlaces{"/etc/vivaldi/policies", "com.vivaldi.Vivaldi", "Vivaldi"},
	}
	// likeChrome is for browsers that read Chrome's manifests, and document no policies.
	likeChrome = &vendor{chromium, list{chromeOnLinux}, list{chromeOnMacOS}, list{chromeKey}, nil, policyPlaces{}}

	mozilla = &vendor{
		firefox, mozillaOnLinux, list{mozillaOnMacOS}, list{"Mozilla"}, nil,
		policyPlaces{"/etc/firefox/policies", "org.mozilla.firefox", `Mozilla\Firefox`},
	}
	libreWolf = firefoxFork("LibreWolf")
	waterfox  = firefoxFork("Waterfox")
	// likeFirefox is for forks that read Firefox's manifests, and document no policies.
	likeFirefox = &vendor{firefox, mozillaOnLinux, list{mozillaOnMacOS}, list{"Mozilla"}, nil, policyPlaces{}}
)

// firefoxFork describes a fork that reads folders of its own name, and then Firefox's.
func firefoxFork(name string) *vendor {
	lower := strings.ToLower(name)
	return &vendor{
		firefox, append(list{"/usr/lib/" + lower + "/native-messaging-hosts"}, mozillaOnLinux...),
		list{"/Library/Application Support/" + name + "/NativeMessagingHosts", mozillaOnMacOS},
		list{"Mozilla"}, nil,
		policyPlaces{linux: "/etc/" + lower + "/policies", windows: `Mozilla\` + name},
	}
}

// browsers lists where each browser keeps its files. To support another, add a row here and one
// in docs/administrators.md.
var browsers = []browser{
	{
		"chrome", "Google Chrome", googleChrome,
		onLinux{profiles: list{"google-chrome"}, programs: list{"google-chrome", "google-chrome-stable"}, flatpak: "com.google.Chrome"},
		onMacOS{"Google Chrome.app", "Google/Chrome", nil},
		onWindows{"Google/Chrome/Application/chrome.exe", "Google/Chrome/User Data"},
	}, {
		"chrome-beta", "Google Chrome Beta", googleChrome,
		onLinux{profiles: list{"google-chrome-beta"}, programs: list{"google-chrome-beta"}},
		onMacOS{"Google Chrome Beta.app", "Google/Chrome Beta", nil},
		onWindows{"Google/Chrome Beta/Application/chrome.exe", "Google/Chrome Beta/User Data"},
	}, {
		"chrome-dev", "Google Chrome Dev", googleChrome,
		onLinux{profiles: list{"google-chrome-unstable"}, programs: list{"google-chrome-unstable"}, flatpak: "com.google.ChromeDev"},
		onMacOS{"Google Chrome Dev.app", "Google/Chrome Dev", nil},
		onWindows{"Google/Chrome Dev/Application/chrome.exe", "Google/Chrome Dev/User Data"},
	}, {
		"chrome-canary", "Google Chrome Canary", googleChrome,
		onLinux{profiles: list{"google-chrome-canary"}, programs: list{"google-chrome-canary"}},
		onMacOS{"Google Chrome Canary.app", "Google/Chrome Canary", nil},
		onWindows{"Google/Chrome SxS/Application/chrome.exe", "Google/Chrome SxS/User Data"},
	}, {
		"chrome-for-testing", "Chrome for Testing", chromeForTesting,
		onLinux{profiles: list{"google-chrome-for-testing"}},
		onMacOS{"Google Chrome for Testing.app", "Google/Chrome for Testing", list{"Google/Chrome for Testing", "Google/ChromeForTesting"}},
		onWindows{"", "Google/Chrome for Testing/User Data"},
	}, {
		"chromium", "Chromium", chromiumProject,
		onLinux{profiles: list{"chromium"}, programs: list{"chromium", "chromium-browser"}, flatpak: "org.chromium.Chromium", snap: "chromium"},
		onMacOS{"Chromium.app", "Chromium", nil},
		onWindows{"Chromium/Application/chrome.exe", "Chromium/User Data"},
	}, {
		"edge", "Microsoft Edge", microsoftEdge,
		onLinux{profiles: list{"microsoft-edge"}, programs: list{"microsoft-edge", "microsoft-edge-stable"}, flatpak: "com.microsoft.Edge"},
		onMacOS{"Microsoft Edge.app", "Microsoft Edge", nil},
		onWindows{"Microsoft/Edge/Application/msedge.exe", "Microsoft/Edge/User Data"},
	}, {
		"edge-beta", "Microsoft Edge Beta", microsoftEdge,
		onLinux{profiles: list{"microsoft-edge-beta"}, programs: list{"microsoft-edge-beta"}},
		onMacOS{"Microsoft Edge Beta.app", "Microsoft Edge Beta", nil},
		onWindows{"Microsoft/Edge Beta/Application/msedge.exe", "Microsoft/Edge Beta/User Data"},
	}, {
		"edge-dev", "Microsoft Edge Dev", microsoftEdge,
		onLinux{profiles: list{"microsoft-edge-dev"}, programs: list{"microsoft-edge-dev"}, flatpak: "com.microsoft.EdgeDev"},
		onMacOS{"Microsoft Edge Dev.app", "Microsoft Edge Dev", nil},
		onWindows{"Microsoft/Edge Dev/Application/msedge.exe", "Microsoft/Edge Dev/User Data"},
	}, {
		"edge-canary", "Microsoft Edge Canary", microsoftEdge,
		onLinux{profiles: list{"microsoft-edge-canary"}, programs: list{"microsoft-edge-canary"}},
		onMacOS{"Microsoft Edge Canary.app", "Microsoft Edge Canary", nil},
		onWindows{"Microsoft/Edge SxS/Application/msedge.exe", "Microsoft/Edge SxS/User Data"},
	}, {
		"brave", "Brave", brave,
		onLinux{profiles: list{"BraveSoftware/Brave-Browser"}, programs: list{"brave-browser", "brave"}, flatpak: "com.brave.Browser", snap: "brave"},
		onMacOS{"Brave Browser.app", "BraveSoftware/Brave-Browser", list{"Google/Chrome"}},
		onWindows{"BraveSoftware/Brave-Browser/Application/brave.exe", "BraveSoftware/Brave-Browser/User Data"},
	}, {
		"brave-beta", "Brave Beta", brave,
		onLinux{profiles: list{"BraveSoftware/Brave-Browser-Beta"}, programs: list{"brave-browser-beta"}},
		onMacOS{"Brave Browser Beta.app", "BraveSoftware/Brave-Browser-Beta", list{"Google/Chrome"}},
		onWindows{"BraveSoftware/Brave-Browser-Beta/Application/brave.exe", "BraveSoftware/Brave-Browser-Beta/User Data"},
	}, {
		"brave-nightly", "Brave Nightly", brave,
		onLinux{profiles: list{"BraveSoftware/Brave-Browser-Nightly"}, programs: list{"brave-browser-nightly"}},
		onMacOS{"Brave Browser Nightly.app", "BraveSoftware/Brave-Browser-Nightly", list{"Google/Chrome"}},
		onWindows{"BraveSoftware/Brave-Browser-Nightly/Application/brave.exe", "BraveSoftware/Brave-Browser-Nightly/User Data"},
	}, {
		"vivaldi", "Vivaldi", vivaldi,
		onLinux{profiles: list{"vivaldi"}, programs: list{"vivaldi", "vivaldi-stable"}, flatpak: "com.vivaldi.Vivaldi", snap: "vivaldi"},
		onMacOS{"Vivaldi.app", "Vivaldi", nil},
		onWindows{"Vivaldi/Application/vivaldi.exe", "Vivaldi/User Data"},
	}, {
		"vivaldi-snapshot", "Vivaldi Snapshot", vivaldi,
		onLinux{profiles: list{"vivaldi-snapshot"}, programs: list{"vivaldi-snapshot"}},
		onMacOS{"Vivaldi Snapshot.app", "Vivaldi Snapshot", nil},
		onWindows{},
	}, {
		"opera", "Opera", likeChrome,
		onLinux{list{"opera"}, list{"opera", "google-chrome"}, list{"opera"}, "com.opera.Opera", "opera"},
		onMacOS{"Opera.app", "com.operasoftware.Opera", list{"Google/Chrome"}},
		onWindows{"Programs/Opera/opera.exe", "Opera Software/Opera Stable"},
	}, {
		"opera-beta", "Opera Beta", likeChrome,
		onLinux{list{"opera-beta"}, list{"opera-beta", "google-chrome"}, list{"opera-beta"}, "", "opera-beta"},
		onMacOS{"Opera Beta.app", "com.operasoftware.OperaNext", list{"Google/Chrome"}},
		onWindows{"Programs/Opera beta/opera.exe", "Opera Software/Opera Next"},
	}, {
		"opera-developer", "Opera Developer", likeChrome,
		onLinux{list{"opera-developer"}, list{"opera-developer", "google-chrome"}, list{"opera-developer"}, "", "opera-developer"},
		onMacOS{"Opera Developer.app", "com.operasoftware.OperaDeveloper", list{"Google/Chrome"}},
		onWindows{"Programs/Opera developer/opera.exe", "Opera Software/Opera Developer"},
	}, {
		"opera-gx", "Opera GX", likeChrome,
		onLinux{list{"opera-gx"}, list{"opera-gx", "google-chrome"}, list{"opera-gx"}, "", ""},
		onMacOS{"Opera GX.app", "com.operasoftware.OperaGX", list{"Google/Chrome"}},
		onWindows{"Programs/Opera GX/opera.exe", "Opera Software/Opera GX Stable"},
	}, {
		"arc", "Arc", likeChrome,
		onLinux{},
		onMacOS{"Arc.app", "Arc/User Data", list{"Arc/User Data", "Google/Chrome"}},
		onWindows{"", "Packages/TheBrowserCompany.Arc_ttt1ap7aakyb4/LocalCache/Local/Arc/User Data"},
	}, {
		// Firefox's channels share their folders. From version 147 a new profile goes under ~/.config,
		// but manifests are still read from ~/.mozilla.
		"firefox", "Firefox", mozilla,
		onLinux{
			list{"~/.mozilla/firefox", "~/.mozilla/firefox-esr", "mozilla/firefox"}, list{"~/.mozilla"},
			list{"firefox", "firefox-esr", "firefox-beta", "firefox-devedition", "firefox-developer-edition", "firefox-nightly"},
			"org.mozilla.firefox", "firefox",
		},
		onMacOS{"Firefox.app", "Firefox", list{"Mozilla"}},
		onWindows{"Mozilla Firefox/firefox.exe", "Mozilla/Firefox"},
	}, {
		"librewolf", "LibreWolf", libreWolf,
		onLinux{list{"~/.librewolf", "librewolf/librewolf"}, list{"~/.librewolf", "~/.mozilla"}, list{"librewolf"}, "io.gitlab.librewolf-community", ""},
		onMacOS{"LibreWolf.app", "librewolf", list{"LibreWolf", "Mozilla"}},
		onWindows{"LibreWolf/librewolf.exe", "librewolf"},
	}, {
		"waterfox", "Waterfox", waterfox,
		onLinux{list{"~/.waterfox"}, list{"~/.waterfox", "~/.mozilla"}, list{"waterfox"}, "net.waterfox.waterfox", ""},
		onMacOS{"Waterfox.app", "Waterfox", list{"Waterfox", "Mozilla"}},
		onWindows{"Waterfox/waterfox.exe", "Waterfox"},
	}, {
		"floorp", "Floorp", likeFirefox,
		onLinux{list{"~/.floorp", "floorp"}, list{"~/.mozilla"}, list{"floorp"}, "one.ablaze.floorp", ""},
		onMacOS{"Floorp.app", "Floorp", list{"Mozilla"}},
		onWindows{"Ablaze Floorp/floorp.exe", "Floorp"},
	}, {
		"zen", "Zen", likeFirefox,
		onLinux{list{"~/.zen", "zen"}, list{"~/.mozilla"}, list{"zen-browser"}, "app.zen_browser.zen", ""},
		onMacOS{"Zen.app", "zen", list{"Mozilla"}},
		onWindows{"Zen Browser/zen.exe", "zen"},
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
