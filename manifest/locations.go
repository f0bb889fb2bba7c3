package manifest

import (
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
)

const hostsFolder = "NativeMessagingHosts"

func hostKey(hive, vendorKey string) string {
	return hive + `\Software\` + vendorKey + `\` + hostsFolder + `\` + hostName
}

// sharedHosts returns the folders of manifests for all users. Windows has none.
func (v *vendor) sharedHosts(system string) []string {
	switch system {
	case windows:
		return nil
	case macOS:
		return v.macOSHosts
	}
	return v.linuxHosts
}

// userFolders returns the paths of folders as the browser table names them for Linux or macOS.
func (m *machine) userFolders(b browser, names ...string) (folders []string) {
	for _, name := range names {
		switch inHome, isInHome := strings.CutPrefix(name, "~/"); {
		case name == "":
		case m.system == macOS:
			folders = append(folders, filepath.Join(m.supportFolder(), name))
		case isInHome:
			folders = append(folders, filepath.Join(m.home, inHome))
		case b.family == chromium && os.Getenv("CHROME_CONFIG_HOME") != "":
			// A browser that is started from the desktop's menu may not have the variable.
			folders = append(folders, filepath.Join(m.configFolder(), name), filepath.Join(os.Getenv("CHROME_CONFIG_HOME"), name))
		default:
			folders = append(folders, filepath.Join(m.configFolder(), name))
		}
	}
	return folders
}

// profileFolders returns the folders that may hold the browser's profiles.
func (m *machine) profileFolders(b browser, sandbox string) (folders []string) {
	switch {
	case m.system == windows:
		return under(b.windows.profiles, "LocalAppData", "AppData")
	case m.system == macOS:
		return m.userFolders(b, b.macOS.profiles)
	case sandbox == "":
		return m.userFolders(b, b.linux.profiles...)
	}
	home, config := filepath.Join(m.home, "snap", b.linux.snap, "common"), ".config"
	if sandbox == flatpak {
		home, config = filepath.Join(m.home, ".var", "app", b.linux.flatpak), "config"
	}
	for _, name := range b.linux.profiles {
		if inHome, isInHome := strings.CutPrefix(name, "~/"); isInHome {
			folders = append(folders, filepath.Join(home, inHome))
		} else {
			folders = append(folders, filepath.Join(home, config, name))
		}
	}
	return folders
}

// under returns the path under each folder that the environment variables name.
func under(path string, variables ...string) (paths []string) {
	for _, variable := range variables {
		if folder := os.Getenv(variable); folder != "" && path != "" {
			paths = append(paths, filepath.Join(folder, path))
		}
	}
	return paths
}

// userLocations lists where we may register for one user. A location is a manifest file or, on
// Windows, a registry key that names one. It is the same for every profile.
func (m *machine) userLocations(b browser, userDataDir string) (locations []string) {
	names, subfolder := b.linux.hosts, hostsFolder
	switch {
	case m.system == windows:
		return hostKeys("HKCU", b.keys)
	case userDataDir != "":
		return []string{filepath.Join(userDataDir, hostsFolder, manifestName)}
	case m.system == macOS:
		names = b.macOS.hosts
	case b.family == firefox:
		subfolder = "native-messaging-hosts"
	}
	folders := m.userFolders(b, names...)
	if names == nil {
		folders = m.profileFolders(b, "")
	}
	for _, folder := range folders {
		locations = append(locations, filepath.Join(folder, subfolder, manifestName))
	}
	return locations
}

// locationsToWrite leaves out each user location but the last whose browser folder does not exist.
// Making ~/.librewolf, for example, would turn LibreWolf away from its profiles in ~/.config.
func (m *machine) locationsToWrite(b browser, userDataDir string) []string {
	all := m.userLocations(b, userDataDir)
	return slices.DeleteFunc(slices.Clone(all), func(location string) bool {
		return m.system != windows && location != all[len(all)-1] && !exists(filepath.Dir(filepath.Dir(location)))
	})
}

// systemLocations lists where we register for all users.
func (m *machine) systemLocations(b browser) (locations []string) {
	if m.system == windows {
		return hostKeys("HKLM", b.keys)
	}
	for _, folder := range b.sharedHosts(m.system) {
		locations = append(locations, m.root+path.Join(folder, manifestName))
	}
	return locations
}

// locations lists where the browser looks for our host, in the order in which it looks.
func (m *machine) locations(b browser, userDataDir string) []string {
	return slices.Concat(m.userLocations(b, userDataDir), m.fallbackLocations(b, "HKCU"), m.systemLocations(b), m.fallbackLocations(b, "HKLM"))
}

func (m *machine) fallbackLocations(b browser, hive string) []string {
	if m.system != windows {
		return nil
	}
	return hostKeys(hive, b.fallbackKeys)
}

// manifestAt returns the file that a location is or names. It is "" for a key that is not there.
func (m *machine) manifestAt(location string) string {
	if m.system != windows {
		return location
	}
	file, _ := m.registry.get(location, "")
	return file
}

func hostKeys(hive string, vendorKeys []string) (keys []string) {
	for _, key := range vendorKeys {
		keys = append(keys, hostKey(hive, key))
	}
	return keys
}

func (m *machine) shareLocation(a, b browser) bool {
	return slices.ContainsFunc(m.userLocations(a, ""), func(location string) bool { return slices.Contains(m.userLocations(b, ""), location) })
}
