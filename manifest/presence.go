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
// makes Chrome's.
func isProfile(folder string) bool {
	entries, _ := os.ReadDir(folder)
	return slices.ContainsFunc(entries, func(entry os.DirEntry) bool {
		return entry.Name() != hostsFolder && !strings.HasPrefix(entry.Name(), ".")
	})
}

// hasSnapLauncher reports whether the snap is installed. Fedora and Arch have no /snap.
func (m *machine) hasSnapLauncher(b browser) bool {
	return b.linux.snap != "" && (exists(m.root+"/snap/bin/"+b.linux.snap) || exists(m.root+"/var/lib/snapd/snap/bin/"+b.linux.snap))
}

// sandboxes lists the kinds of sandbox in which the browser is installed. Removing a snap or a
// Flatpak leaves its folder in the home, so beside an ordinary package that folder proves nothing.
func (m *machine) sandboxes(b browser) (kinds []string) {
	if m.system == windows || m.system == macOS {
		return nil
	}
	if id := b.linux.flatpak; id != "" && (exists(m.root+"/var/lib/flatpak/app/"+id) || exists(filepath.Join(m.home, ".local/share/flatpak/app", id)) ||
		exists(filepath.Join(m.home, ".var/app", id)) && !hasProgram(b)) {
		kinds = append(kinds, flatpak)
	}
	if m.hasSnapLauncher(b) || b.linux.snap != "" && exists(filepath.Join(m.home, "snap", b.linux.snap)) && !hasProgram(b) {
		kinds = append(kinds, snap)
	}
	return kinds
}

// hasPortal reports whether a sandboxed browser can still start the program. Only Firefox's
// snap can, through a desktop portal that reads the ordinary manifest.
func (b browser) hasPortal(sandbox string) bool { return b.vendor == mozilla && sandbox == snap }
