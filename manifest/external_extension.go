package manifest

import (
	"encoding/json"
	"path"
)

// ExternalExtension is the extension as an installer for all users can bring it along, so that
// nobody has to load it by hand. A form that is left empty is not offered to any browser.
type ExternalExtension struct {
	// CRX is the packed extension, which has the id CRXID and the version Version. It goes to
	// CRXPath. Only on Linux does the Chromium family install a file that is not from a store.
	CRX                     []byte
	CRXID, Version, CRXPath string
	// XPI is the zip for Firefox.
	XPI []byte
	// ChromeStoreID and EdgeStoreID are the ids that the stores gave the extension.
	ChromeStoreID, EdgeStoreID string
}

// externalSource is where some browsers of the Chromium family look for extensions that other
// software has installed.
type externalSource struct {
	linux   []string // folders of ID.json files
	macOS   string   // the same
	windows string   // a key with a subkey for each id, in the 32-bit view of the registry
	store   string   // the only update address that they accept on macOS and Windows
}

// The sources are Chromium's chrome_paths.cc, external_provider_impl.cc and
// external_registry_loader_win.cc, and Edge's guide to alternative ways of distribution.
var (
	chromeSource = externalSource{
		// Every browser but Chrome is named by the folder "extensions" beside its program. They also
		// read /usr/share/chromium/extensions, but Debian's launcher passes all that is there to
		// --load-extension, so a JSON file would bring up an error at every start.
		linux: []string{
			"/usr/share/google-chrome/extensions",
			"/usr/lib/chromium/extensions",           // Debian
			"/usr/lib64/chromium/extensions",         // openSUSE
			"/usr/lib64/chromium-browser/extensions", // Fedora
			"/opt/brave.com/brave/extensions",
			"/opt/vivaldi/extensions",
		},
		// Chromium and Brave keep Chrome's name in these two.
		macOS:   "/Library/Application Support/Google/Chrome/External Extensions",
		windows: `HKLM\Software\Wow6432Node\Google\Chrome\Extensions`,
		store:   "https://clients2.google.com/service/update2/crx",
	}
	edgeSource = externalSource{
		linux:   []string{"/usr/share/microsoft-edge/extensions"},
		macOS:   "/Library/Application Support/Microsoft/Edge/External Extensions",
		windows: `HKLM\Software\Wow6432Node\Microsoft\Edge\Extensions`,
		store:   "https://edge.microsoft.com/extensionwebstorebase/v1/crx",
	}
)

// firefoxSystemScope is the folder of extensions for all users, named by Firefox's own id. A build
// that was configured with --with-unsigned-addon-scopes=system, as Debian's is, needs no signature
// there. Mozilla's own builds ignore an unsigned file.
const firefoxSystemScope = "/usr/share/mozilla/extensions/{ec8030f7-c20a-464f-9b0e-13a3a9e97384}"

func (e ExternalExtension) storeIDs() map[*externalSource]string {
	return map[*externalSource]string{&chromeSource: e.ChromeStoreID, &edgeSource: e.EdgeStoreID}
}

// Files returns the files, by absolute path, that make browsers install the extension on the
// system, which is a GOOS. On macOS, root must own them and every folder above them.
func (e ExternalExtension) Files(system string) map[string][]byte {
	files := map[string][]byte{}
	if system == windows {
		return files
	}
	for source, id := range e.storeIDs() {
		folders, entry := source.linux, object{"external_update_url": source.store}
		if system == macOS {
			folders = []string{source.macOS}
		} else if e.CRX != nil {
			id, entry = e.CRXID, object{"external_crx": e.CRXPath, "external_version": e.Version}
			files[e.CRXPath] = e.CRX
		}
		if id == "" {
			continue
		}
		text, _ := json.MarshalIndent(entry, "", "  ") // Marshalling strings cannot fail.
		for _, folder := range folders {
			files[path.Join(folder, id+".json")] = append(text, '\n')
		}
	}
	if system != macOS && e.XPI != nil {
		files[path.Join(firefoxSystemScope, firefoxID+".xpi")] = e.XPI
	}
	return files
}

// UpdateURLKeys returns the registry keys that make browsers on Windows install the extension from
// their store. Each maps to the text of its value "update_url".
func (e ExternalExtension) UpdateURLKeys() map[string]string {
	keys := map[string]string{}
	for source, id := range e.storeIDs() {
		if id != "" {
			keys[source.windows+`\`+id] = source.store
		}
	}
	return keys
}
