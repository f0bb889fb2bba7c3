package manifest

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
)

// extensionCopy is our extension, or one with its name, as a profile lists it.
type extensionCopy struct {
	id string
	// off tells the user why it is switched off and what to do. It is empty if it is on.
	off                          string
	unpacked, temporary, removed bool
}

// readProfiles returns the copies in each profile under folders. The error is the first that
// leaves a profile's state unknown.
func readProfiles(f family, folders, ours []string) (profiles [][]extensionCopy, unreadable error) {
	read := readChromiumProfile
	if f == firefox {
		read = readFirefoxProfile
	}
	for _, folder := range folders {
		// Opera keeps a profile in the folder itself, and Firefox on macOS and Windows under Profiles.
		direct, err := subfolders(folder)
		nested, nestedErr := subfolders(filepath.Join(folder, "Profiles"))
		unreadable = cmp.Or(unreadable, err, nestedErr)
		for _, profile := range slices.Concat([]string{folder}, direct, nested) {
			copies, err := read(profile, ours)
			profiles, unreadable = append(profiles, copies), cmp.Or(unreadable, err)
		}
	}
	return profiles, unreadable
}

// subfolders fails only if the folder may not be read.
func subfolders(folder string) (paths []string, err error) {
	entries, err := os.ReadDir(folder)
	for _, entry := range entries {
		if entry.IsDir() || entry.Type() == fs.ModeSymlink {
			paths = append(paths, filepath.Join(folder, entry.Name()))
		}
	}
	return paths, onlyDenial(err)
}

func onlyDenial(err error) error {
	if errors.Is(err, fs.ErrPermission) {
		return err
	}
	return nil
}

// readSettings leaves into as it is if there is no such file.
func readSettings(file string, into any) error {
	text, err := os.ReadFile(file)
	if err != nil {
		return onlyDenial(err)
	}
	// A member of an unexpected type is skipped, and the rest is still read.
	if _, damaged := errors.AsType[*json.SyntaxError](json.Unmarshal(text, into)); damaged {
		return fmt.Errorf("%s is not JSON", file)
	}
	return nil
}

// The numbers are from Chromium's manifest.mojom and disable_reason.h.
const (
	locationUnpacked    = 4
	locationCommandLine = 8

	disabledByUser           = 1 << 0
	disabledForPermissions   = 1 << 1
	disabledForReload        = 1 << 2
	disabledAsNotVerified    = 1 << 8
	disabledAsCorrupted      = 1 << 10
	disabledUntilAccepted    = 1 << 13
	disabledByPolicy         = 1 << 16
	disabledForDeveloperMode = 1 << 24
)

type extensionName struct {
	Name      string
	ShortName string `json:"short_name"`
}

func (n extensionName) isOurs() bool { return cmp.Or(n.ShortName, n.Name) == hostName }

// chromiumEntry is one member of a profile's extensions.settings.
type chromiumEntry struct {
	Location int
	Path     string
	Manifest extensionName // An unpacked extension has none here.
	// DisableReasons is a list. Older versions have the sum, and a State that is 0 for "off".
	DisableReasons any `json:"disable_reasons"`
	State          *int
}

// readChromiumProfile reads both files, because on macOS and Windows the list of extensions is in
// Secure Preferences.
func readChromiumProfile(profile string, ours []string) (copies []extensionCopy, err error) {
	entries := map[string]chromiumEntry{}
	for _, name := range []string{"Preferences", "Secure Preferences"} {
		var preferences struct {
			Extensions struct {
				Settings map[string]json.RawMessage
				Removed  []string `json:"external_uninstalls"`
			}
		}
		err = cmp.Or(err, readSettings(filepath.Join(profile, name), &preferences))
		for id, text := range preferences.Extensions.Settings {
			entry := entries[id]
			_ = json.Unmarshal(text, &entry) // Members of other types are skipped.
			entries[id] = entry
		}
		for _, id := range preferences.Extensions.Removed {
			copies = append(copies, extensionCopy{id: id, removed: true})
		}
	}
	for _, id := range idsOf(chromium, slices.Sorted(maps.Keys(entries))) {
		entry := entries[id]
		unpacked := entry.Location == locationUnpacked || entry.Location == locationCommandLine
		if unpacked {
			file := filepath.Join(entry.Path, "manifest.json")
			if _, gone := os.Stat(file); errors.Is(gone, fs.ErrNotExist) {
				continue
			}
			_ = readSettings(file, &entry.Manifest) // Without it, the id alone decides.
		}
		if entry.Path != "" && (slices.Contains(ours, id) || entry.Manifest.isOurs()) {
			copies = append(copies, extensionCopy{id: id, off: entry.whyOff(), unpacked: unpacked})
		}
	}
	return copies, err
}

func (e chromiumEntry) whyOff() string {
	reasons := 0
	numbers, _ := e.DisableReasons.([]any)
	for _, reason := range append(numbers, e.DisableReasons) {
		number, _ := reason.(float64)
		reasons |= int(number)
	}
	if reasons == 0 && e.State != nil && *e.State == 0 {
		reasons = disabledByUser
	}
	switch reasons &^= disabledForReload; {
	case reasons == 0:
		return ""
	case reasons&disabledByPolicy != 0:
		return "A policy has switched the extension off. chrome://policy shows the administrator which."
	case reasons&disabledForDeveloperMode != 0:
		return `The extension is off, because it is unpacked and Developer mode is off. Switch on "Developer mode" at chrome://extensions.`
	case reasons&(disabledUntilAccepted|disabledForPermissions) != 0:
		return "The extension is off until you accept it. Switch it on at chrome://extensions."
	case reasons&(disabledAsNotVerified|disabledAsCorrupted) != 0:
		return "The browser has switched the extension off, as damaged or not from its store. Remove it at chrome://extensions, and install it again."
	}
	return "The extension is switched off. Switch it on at chrome://extensions."
}

func readFirefoxProfile(profile string, ours []string) (copies []extensionCopy, err error) {
	var database struct {
		Addons []struct {
			ID                           string
			Active, Visible, AppDisabled bool
			DefaultLocale                extensionName
		}
	}
	err = readSettings(filepath.Join(profile, "extensions.json"), &database)
	for _, addon := range database.Addons {
		// A copy that is not visible is hidden by another with the same id.
		if !addon.Visible || !slices.Contains(ours, addon.ID) && (!addon.DefaultLocale.isOurs() || !firefoxIDForm.MatchString(addon.ID)) {
			continue
		}
		c := extensionCopy{id: addon.ID}
		if addon.AppDisabled {
			c.off = "The browser refuses the extension, as not signed or not for its version. about:addons says which."
		} else if !addon.Active {
			c.off = "The extension is switched off. Switch it on at about:addons."
		}
		copies = append(copies, c)
	}
	// A temporary add-on is not in the database, but the preferences have its id.
	preferences, denied := os.ReadFile(filepath.Join(profile, "prefs.js"))
	if copies == nil && bytes.Contains(preferences, []byte(firefoxID)) {
		copies = []extensionCopy{{id: firefoxID, temporary: true}}
	}
	return copies, cmp.Or(err, onlyDenial(denied))
}
