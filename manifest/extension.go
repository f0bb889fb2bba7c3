// Package manifest writes the browser extension, and tells browsers where to find
// the program that it talks to.
package manifest

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"cardbridge/internal/sys/store"
)

const (
	// hostName is the name of the native-messaging host. The extension's source must use the same
	// name.
	hostName  = "cardbridge"
	firefoxID = "extension@cardbridge"
	// chromiumID is the start of the SHA-256 of chromiumKey, in the letters a to p.
	chromiumID = "ajbpbgklcfgplpbiapdlpplfocopmaba"
	// chromiumKey is a public key whose only purpose is to give the extension a stable id. Nothing
	// is signed with it.
	chromiumKey = "MIIBIjANBgkqhkiG9w0BAQEFAAOCAQ8AMIIBCgKCAQEAp9/XZ/vvsOytlNVrm4bP3MYqyEaGrErFaAETjTh7O5JPqgPYTB14lBxzPIj6nHMMRcek7JMDSZDNDTcLoO6+K2hySQoxBILjdy6JBXriYhTP1Pl2Hmoz4hsoUUbTD2UDwLcIAKwrYRZbcFtEc2t9qF4+grYKC7SxLM+lHjqH3k7aAo24rQFDDFVTO+re9XKByjsrG/uD+Nm4RQMVqEqEl6SH27zrlcXdwFMlslv+Bwswr17cwgz7rS7V5Id3aiSJF7p+OF97u6EtlrLV5IJ918uVLeRhVG5LspDLy5hkI/ixAIxNzP3cMFlc4iL8Tkmw6ngc3DRSRqMHoZqWhlX41QIDAQAB"
)

// Extension is the browser extension.
type Extension struct {
	// Files are its built scripts and pages.
	Files   fs.FS
	Version string
	// IsolatedApps are the ids, or origins, of the only isolated web apps that may connect. If it
	// is empty, all may. Each still needs consent.
	IsolatedApps []string
	// UpdateURL is the address of the update manifest. Only CRX and UpdateManifest use it.
	UpdateURL string
}

// Write puts the extension into folder. It is written for the named browser, or for every
// browser if browserName is empty. Write replaces an earlier copy, but refuses a folder that
// holds anything else.
func (e Extension) Write(folder, browserName string) error {
	families := []family{chromium, firefox}
	if browserName != "" {
		b, err := findBrowser(browserName)
		if err != nil {
			return err
		}
		families = []family{b.family}
	}
	if err := e.checkIsolatedApps(families[0]); err != nil {
		return err
	}
	if err := checkOurs(folder); err != nil {
		return err
	}
	return e.write(folder, families...)
}

func (e Extension) checkIsolatedApps(f family) error {
	if len(e.IsolatedApps) > 0 && f != chromium {
		return errors.New("only the Chromium family has isolated web apps; leave out --isolated-app")
	}
	for _, app := range e.IsolatedApps {
		if isolatedAppID(app) == "" {
			return fmt.Errorf("%q is not an isolated web app's id, which has 56 or 58 of a-z and 2-7; see chrome://web-app-internals", app)
		}
	}
	return nil
}

// isolatedApp matches a Signed Web Bundle ID. It has 58 base32 digits for an ECDSA key, and 56
// for the other kinds of key.
var isolatedApp = regexp.MustCompile(`^(?:isolated-app://)?([a-z2-7]{56}(?:[a-z2-7]{2})?)/?$`)

func isolatedAppID(text string) string {
	if match := isolatedApp.FindStringSubmatch(strings.ToLower(strings.TrimSpace(text))); match != nil {
		return match[1]
	}
	return ""
}

// externallyConnectable returns the manifest's list of who may connect to the extension. Isolated
// web apps get no content script, so they must. No other extension may.
func (e Extension) externallyConnectable() object {
	var matches []string
	for _, app := range e.IsolatedApps {
		matches = append(matches, "isolated-app://"+isolatedAppID(app)+"/*")
	}
	if matches == nil {
		matches = []string{"isolated-app://*/*"}
	}
	return object{"ids": []string{}, "matches": matches}
}

func (e Extension) write(folder string, families ...family) error {
	files, err := e.contents(e.manifest(families))
	if err != nil {
		return err
	}
	// The manifest is written first, so that checkOurs recognizes a half-written folder.
	if err := writeFile(filepath.Join(folder, "manifest.json"), files["manifest.json"], 0o644); err != nil {
		return err
	}
	delete(files, "manifest.json")
	for name, data := range files {
		if err := writeFile(filepath.Join(folder, name), data, 0o644); err != nil {
			return err
		}
	}
	return nil
}

// contents returns every file of the extension, by its slash-separated path.
func (e Extension) contents(manifest object) (map[string][]byte, error) {
	documents, err := locales()
	if err != nil {
		return nil, err
	}
	documents["manifest.json"] = manifest
	if manifest["storage"] != nil {
		documents[managedSchemaFile] = managedSchema()
	}
	files := map[string][]byte{"defaults.json": defaultSettings}
	for name, document := range documents {
		if files[name], err = indentedJSON(document); err != nil {
			return nil, err
		}
	}
	return files, fs.WalkDir(e.Files, ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			files[name], err = fs.ReadFile(e.Files, name)
		}
		return err
	})
}

func checkOurs(folder string) error {
	entries, err := os.ReadDir(folder)
	// A run that was killed while it wrote the manifest has left only a temporary file, so the
	// folder still counts as empty.
	entries = slices.DeleteFunc(entries, func(entry fs.DirEntry) bool { return store.IsDraft(entry, "manifest.json") })
	if errors.Is(err, fs.ErrNotExist) || err == nil && len(entries) == 0 {
		return nil
	} else if err != nil {
		return err
	}
	// The name is translated, so the short name identifies the extension. Version 0.1.0 wrote only a name.
	var existing struct {
		Name      string
		ShortName string `json:"short_name"`
	}
	if text, err := os.ReadFile(filepath.Join(folder, "manifest.json")); err != nil || json.Unmarshal(text, &existing) != nil || cmp.Or(existing.ShortName, existing.Name) != hostName {
		return fmt.Errorf("%s holds other files; choose a new or empty folder", folder)
	}
	return nil
}

var extensionPermissions = []string{"nativeMessaging", "scripting", "storage"}

type object = map[string]any

func (e Extension) manifest(families []family) object {
	// The isolated script runs only in the top frame, and serves the other frames from there. Web NFC
	// is for the top frame only, so it has a script of its own, which costs the other frames nothing.
	script := func(file, world string, allFrames bool) object {
		return object{
			"js": []string{file}, "world": world, "matches": []string{"*://*/*"},
			"run_at": "document_start", "all_frames": allFrames, "match_origin_as_fallback": true,
		}
	}
	background := object{}
	m := object{
		"manifest_version": 3,
		"name":             "__MSG_name__",
		"short_name":       hostName,
		"default_locale":   "en",
		"version":          e.Version,
		"description":      "__MSG_description__",
		"icons":            object{"128": "icon.png"},
		"action":           object{"default_popup": "popup.html", "default_title": "cardbridge"},
		"permissions":      extensionPermissions,
		"host_permissions": []string{"*://*/*"}, // A script that is added later needs this, for the same pages.
		"background":       background,
		"content_scripts":  []object{script("content.js", "ISOLATED", false), script("page.js", "MAIN", true), script("nfc.js", "MAIN", false)},
	}
	for _, f := range families {
		if f == chromium {
			m["key"], m["minimum_chrome_version"] = chromiumKey, "121"
			m["externally_connectable"] = e.externallyConnectable()
			m["storage"] = object{"managed_schema": managedSchemaFile}
			background["service_worker"] = "background.js"
			continue
		}
		m["browser_specific_settings"] = object{
			"gecko": object{"id": firefoxID, "strict_min_version": "142.0", "data_collection_permissions": object{"required": dataSentToProgram}},
		}
		background["scripts"] = []string{"background.js"}
	}
	return m
}

// indentedJSON returns UTF-8 with no byte order mark, which is all that browsers read.
func indentedJSON(value any) ([]byte, error) {
	text, err := json.MarshalIndent(value, "", "  ")
	return append(text, '\n'), err
}

func writeFile(path string, data []byte, mode fs.FileMode) error {
	err := os.MkdirAll(filepath.Dir(path), 0o755)
	if err == nil {
		err = store.WriteFile(path, data, mode)
	}
	if err != nil {
		return store.Unwritable(filepath.Dir(path), err)
	}
	return nil
}
