package manifest

import (
	"fmt"
	"io"
	"path/filepath"
	"strings"
)

// browserSteps returns what the user must still do in targets, which are of one family. It writes
// to out which of them have the extension already.
func (in Installation) browserSteps(out io.Writer, targets []target, ids allowedIDs) (steps []string) {
	needing := map[string][]string{} // titles, by the file or folder to load
	for _, t := range targets {
		f := in.inspectTarget(t, ids.all())
		if f.NeedsSystem && f.Manifest == "" {
			steps = append(steps, fmt.Sprintf("%s cannot start cardbridge yet: %v.\nRun: %s", f.Title, f.Problem, in.machine.systemCommand("install")))
		} else if f.Blocked {
			steps = append(steps, fmt.Sprintf("%s cannot start cardbridge yet: %v.", f.Title, f.Problem))
		}
		source := in.extensionFolder(t.family)
		if t.sandbox != "" {
			source = in.extensionZip()
		} else if t.family == firefox {
			source = filepath.Join(source, "manifest.json")
		}
		switch f.Extension.State {
		case ExtensionOn, ExtensionPartlyOn:
			fmt.Fprintf(out, "%s: has the extension\n", f.Title)
		case ExtensionMissing, ExtensionTemporary:
			needing[source] = union(needing[source], []string{f.Title})
		case ExtensionUnknown:
			steps = append(steps, fmt.Sprintf("%s: %s\nIf the extension is not there, load %s", f.Title, f.Extension.Advice, source))
		case ExtensionNotAllowed:
			steps = append(steps, fmt.Sprintf("%s: %s\nRun: cardbridge install --extension-id %s", f.Title, f.Extension.Advice, in.machine.shellWord(f.Extension.ID)))
		default:
			steps = append(steps, f.Title+": "+f.Extension.Advice)
		}
	}
	for _, source := range []string{in.extensionFolder(chromium), filepath.Join(in.extensionFolder(firefox), "manifest.json"), in.extensionZip()} {
		if needing[source] != nil {
			steps = append(steps, loadingStep(targets[0].family, strings.Join(needing[source], ", "), source))
		}
	}
	return steps
}

func loadingStep(f family, titles, source string) string {
	if f == firefox {
		return titles + " still needs the extension. Open about:debugging#/runtime/this-firefox, press\n" +
			"\"Load Temporary Add-on\" and choose " + source + "\n" +
			"It is not signed, so Firefox drops it when it quits."
	}
	return "Chromium-family browsers still need the extension: " + titles + ".\n" +
		"Open chrome://extensions, switch on \"Developer mode\", press \"Load unpacked\" and choose " + source
}

func (m *machine) sandboxStep(b browser, sandbox string) string {
	switch reachable := m.canStartProgram(b, sandbox); {
	case reachable && sandbox == snap:
		return "Firefox (snap) starts cardbridge through the desktop's WebExtensions portal, which Ubuntu has\n" +
			"from 22.04. Allow that when it asks."
	case reachable:
		return "Firefox (Flatpak) starts cardbridge through xdg-native-messaging-proxy, which it can use from\n" +
			"version 157. In about:config, set widget.use-xdg-desktop-portal.native-messaging-proxy to 2, and run:\n" +
			"flatpak override --user --talk-name=org.freedesktop.NativeMessagingProxy " + b.linux.flatpak + "\n" +
			"That lets Firefox start every native-messaging program of yours outside its sandbox."
	case b.vendor == mozilla:
		return "Firefox (Flatpak) is not set up: it needs version 157 and the package xdg-native-messaging-proxy.\n" +
			"Install those and run this again, or run \"cardbridge serve\" for sites that load /cardbridge.js."
	}
	return fmt.Sprintf("%s (%s) is not set up: its sandbox cannot start cardbridge. Use an ordinary package\n"+
		"of that browser, or run \"cardbridge serve\" for sites that load /cardbridge.js.", b.title, sandbox)
}

func (m *machine) unknownBrowserStep(folder string) string {
	return "A browser that cardbridge does not know has a profile folder, which is not set up. If you use it, run:\n" +
		"cardbridge install --user-data-dir " + m.shellWord(folder)
}

// systemCommand says how to run install or uninstall for all users.
func (m *machine) systemCommand(command string) string {
	if m.system == windows {
		return "cardbridge " + command + " --system, in a terminal started with \"Run as administrator\""
	}
	return "sudo cardbridge " + command + " --system"
}
