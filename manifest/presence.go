package manifest

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

// isPresent reports whether the browser is installed as an ordinary package, outside any
// sandbox.
func (m *machine) isPresent(b browser) bool {
	profiles := m.profileFolders(b, "")
	switch m.system {
	case windows:
		return slices.ContainsFunc(append(profiles, under(b.windows.program, "LocalAppData", "ProgramFiles", "ProgramFiles(x86)")...), exists)
	case macOS:
		return slices.ContainsFunc(profiles, isProfile) ||
			exists(filepath.Join(m.root+"/Applications", b.macOS.app)) || exists(filepath.Join(m.home, "Applications", b.macOS.app))
	}
	if slices.ContainsFunc(profiles, isProfile) || slices.ContainsFunc(profiles, exists) && !m.isFolderBorrowed(b) {
		return true
	}
	// If the snap is installed, the program on PATH is only a launcher for it.
	return !m.hasSnapLauncher(b) && hasProgram(b)
}

func hasProgram(b browser) bool {
	return slices.ContainsFunc(b.linux.programs, func(program string) bool {
		_, err := exec.LookPath(program)
		return err == nil
	})
}

// isFolderBorrowed reports whether installing for another browser may have made b's folder.
func (m *machine) isFolderBorrowed(b browser) bool {
	return b.linux.hosts == nil && slices.ContainsFunc(browsers, func(other browser) bool {
		return other.linux.hosts != nil && m.shareLocation(b, other) && m.isPresent(other)
	})
}

// isProfile reports whether a browser has used folder. A folder that holds only
// NativeMessagingHosts does not count, because installers make it; installing for Brave on macOS
// makes Chrome's. A folder that we may not read does count, because macOS guards browsers' folders.
func isProfile(folder string) bool {
	entries, err := os.ReadDir(folder)
	return onlyDenial(err) != nil || slices.ContainsFunc(entries, func(entry os.DirEntry) bool {
		return entry.Name() != hostsFolder && !strings.HasPrefix(entry.Name(), ".")
	})
}

// hasSnapLauncher reports whether the snap is installed. Fedora and Arch have no /snap.
func (m *machine) hasSnapLauncher(b browser) bool {
	return b.linux.snap != "" && (exists(m.root+"/snap/bin/"+b.linux.snap) || exists(m.root+"/var/lib/snapd/snap/bin/"+b.linux.snap))
}

func (m *machine) hasFlatpak(b browser) bool {
	id := b.linux.flatpak
	return id != "" && (exists(m.root+"/var/lib/flatpak/app/"+id) || exists(filepath.Join(m.home, ".local/share/flatpak/app", id)))
}

// hasSandboxPackage is like sandboxes, but does not count a folder that may be left over.
func (m *machine) hasSandboxPackage(b browser) bool {
	return m.sandboxes(b) != nil && (m.hasFlatpak(b) || m.hasSnapLauncher(b))
}

// sandboxes lists the kinds of sandbox in which the browser is installed. Removing a snap or a
// Flatpak leaves its folder in the home, so beside an ordinary package that folder proves nothing.
func (m *machine) sandboxes(b browser) (kinds []string) {
	if m.system == windows || m.system == macOS {
		return nil
	}
	hasFolder := func(parent, name string) bool {
		return name != "" && exists(filepath.Join(m.home, parent, name)) && !hasProgram(b)
	}
	if m.hasFlatpak(b) || hasFolder(".var/app", b.linux.flatpak) {
		kinds = append(kinds, flatpak)
	}
	if m.hasSnapLauncher(b) || hasFolder("snap", b.linux.snap) {
		kinds = append(kinds, snap)
	}
	return kinds
}

// canStartProgram reports whether the browser can start a program from that sandbox. Only Firefox
// can: its snap through a desktop portal, and its Flatpak through xdg-native-messaging-proxy. Both
// read the ordinary manifest.
func (m *machine) canStartProgram(b browser, sandbox string) bool {
	const proxy = "/share/dbus-1/services/org.freedesktop.NativeMessagingProxy.service"
	return sandbox == "" || b.vendor == mozilla &&
		(sandbox == snap || slices.ContainsFunc([]string{m.root + "/usr" + proxy, m.root + "/usr/local" + proxy, m.home + "/.local" + proxy}, exists))
}

// unknownProfileFolders returns the folders of Chromium-family browsers that are not in the table.
// An Electron program has a Local State too, but no Default profile. On Windows such a browser reads
// Chrome's key, whatever its folder.
func (m *machine) unknownProfileFolders() []string {
	if m.system == windows {
		return nil
	}
	top := m.configFolder()
	if m.system == macOS {
		top = m.supportFolder()
	}
	candidates, _ := subfolders(top)
	for _, folder := range slices.Clone(candidates) {
		nested, _ := subfolders(folder)
		candidates = append(candidates, nested...)
	}
	if folder := os.Getenv("CHROME_USER_DATA_DIR"); folder != "" {
		candidates = union(candidates, []string{folder})
	}
	for _, b := range browsers {
		candidates = without(candidates, m.profileFolders(b, ""))
	}
	return slices.DeleteFunc(candidates, func(folder string) bool {
		return !exists(filepath.Join(folder, "Local State")) || !exists(filepath.Join(folder, "Default", "Preferences"))
	})
}
