package main

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"cardbridge/manifest"
)

const (
	// defaultKeyFile is ignored by git, and is not in the output folder, which gets published.
	defaultKeyFile = "build/crx-key.pem"
	// exampleUpdateURL stands in the update manifest, but never in the CRX, if the builder names no server.
	exampleUpdateURL = "https://it.example/cardbridge/updates.xml"
)

var (
	chromiumID = regexp.MustCompile(`^[a-p]{32}$`)
	firefoxID  = regexp.MustCompile(`^([\w.-]*@[\w.-]+|\{[[:xdigit:]]{8}(-[[:xdigit:]]{4}){3}-[[:xdigit:]]{12}\})$`)
)

// signedExtension is the builder's own CRX, and the other ids under which the extension ships.
type signedExtension struct {
	keyFile string
	key     *manifest.CRXKey
	crx     []byte // set by packCRX
	id      string // the CRX's

	chromeStoreID, edgeStoreID string
	// ids are all that the program accepts besides its fixed ones: the three above, and EXTENSION_IDS.
	ids []string
}

// linkerFlag builds the ids into the program.
func (e signedExtension) linkerFlag() string {
	return "-X cardbridge/manifest.builtInExtensionIDs=" + strings.Join(e.ids, ",")
}

// chooseExtensionIDs must run before anything is compiled, because the ids go into the program.
func (r *release) chooseExtensionIDs() error {
	e := &r.extension
	for name, id := range map[string]*string{"CHROME_STORE_ID": &e.chromeStoreID, "EDGE_STORE_ID": &e.edgeStoreID} {
		if *id = strings.TrimSpace(os.Getenv(name)); *id != "" && !chromiumID.MatchString(*id) {
			return fmt.Errorf("%s is %q; give the 32 letters from a to p that end the address of the listing", name, *id)
		}
	}
	further := strings.FieldsFunc(os.Getenv("EXTENSION_IDS"), func(c rune) bool { return c == ',' || unicode.IsSpace(c) })
	for _, id := range further {
		if !chromiumID.MatchString(id) && !firefoxID.MatchString(id) {
			return fmt.Errorf("EXTENSION_IDS has %q; Chromium's ids are 32 letters from a to p, and Firefox's look like cards@example.com or are a GUID in braces", id)
		}
	}
	if err := e.loadKey(os.Getenv("CRX_KEY")); err != nil {
		return err
	}
	for _, id := range append([]string{e.id, e.chromeStoreID, e.edgeStoreID}, further...) {
		if id != "" && !slices.Contains(e.ids, id) {
			e.ids = append(e.ids, id)
		}
	}
	return nil
}

// loadKey makes a key only if the builder names none. A mistyped path must not change the id.
func (e *signedExtension) loadKey(named string) error {
	e.keyFile = cmp.Or(named, defaultKeyFile)
	text, err := os.ReadFile(e.keyFile)
	if named == "" && errors.Is(err, fs.ErrNotExist) {
		text, err = createKey(e.keyFile)
	}
	if err != nil {
		return fmt.Errorf("the key for the CRX: %w; set CRX_KEY to the path of a key that you can read", err)
	}
	if e.key, err = manifest.ParseCRXKey(text); err != nil {
		return fmt.Errorf("%s: %w", e.keyFile, err)
	}
	if inside(outputFolder, e.keyFile) {
		return fmt.Errorf("%s is in %s, which is emptied and then published; move the key elsewhere", e.keyFile, outputFolder)
	}
	e.id = e.key.ID()
	if named == "" {
		fmt.Printf("The CRX is signed with %s. Keep that file, secret and outside this folder, and name it\n"+
			"with CRX_KEY from now on. With another key, browsers see another extension, and do not update.\n", e.keyFile)
	}
	return nil
}

func createKey(path string) ([]byte, error) {
	text, err := manifest.GenerateCRXKey()
	if err == nil {
		err = os.MkdirAll(filepath.Dir(path), 0o755)
	}
	if err == nil {
		err = os.WriteFile(path, text, 0o600)
	}
	return text, err
}

func inside(folder, path string) bool {
	// Abs fails only without a working directory, and the path has just been read.
	folder, _ = filepath.Abs(folder)
	path, _ = filepath.Abs(path)
	return strings.HasPrefix(path, folder+string(filepath.Separator))
}

// packCRX adds the CRX and its update manifest.
func (r *release) packCRX() (err error) {
	e, updateURL := &r.extension, os.Getenv("CRX_UPDATE_URL")
	name := fmt.Sprintf("cardbridge-extension-%s.crx", r.version)
	path := filepath.Join(r.scratch, name)
	if _, err := r.runProgram("extension", "--crx", path, "--key", e.keyFile, "--update-url", updateURL); err != nil {
		return err
	}
	if e.crx, err = os.ReadFile(path); err != nil {
		return err
	}
	if updateURL == "" {
		updateURL = exampleUpdateURL
		fmt.Println("CRX_UPDATE_URL is not set, so updates.xml has an example address. Edit it before you serve it.")
	}
	updatesName, updates, err := manifest.Extension{Version: r.version, UpdateURL: updateURL}.UpdateManifest(e.key, name)
	r.files.add("", fileSet{name: e.crx, updatesName: updates})
	fmt.Println("The CRX has the id", e.id)
	return err
}
