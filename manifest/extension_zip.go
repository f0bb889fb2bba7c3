package manifest

import (
	"archive/zip"
	"bytes"
	"fmt"
	"maps"
	"slices"
	"time"
)

// zipDate is the date of every packed file, so that packing twice gives the same bytes.
var zipDate = time.Date(2000, time.January, 1, 0, 0, 0, 0, time.UTC)

// dataSentToProgram names, in Mozilla's categories, the card's PIN, the origin of a site that uses
// a card, certificates, and the site's commands. None of it goes to the project, but Mozilla counts
// whatever is exchanged with a native program as collected. packaging/store/privacy.md must agree.
var dataSentToProgram = []string{"authenticationInfo", "browsingActivity", "personallyIdentifyingInfo", "websiteContent"}

// StoreZip packs the extension for upload to the store of "chrome", "edge" or "firefox".
func (e Extension) StoreZip(store string) ([]byte, error) {
	f, known := map[string]family{"chrome": chromium, "edge": chromium, "firefox": firefox}[store]
	if !known {
		return nil, fmt.Errorf("there is no store %q; use chrome, edge or firefox", store)
	}
	m, err := e.packedManifest(f)
	if err != nil {
		return nil, err
	}
	return e.zip(m)
}

// packedManifest returns the manifest for a store or a CRX. There the signature decides Chromium's
// id, and the stores refuse a manifest that has a key of its own.
func (e Extension) packedManifest(f family) (object, error) {
	if err := e.checkIsolatedApps(f); err != nil {
		return nil, err
	}
	m := e.manifest([]family{f})
	delete(m, "key")
	return m, nil
}

// zip packs the extension with the given manifest.
func (e Extension) zip(manifest object) ([]byte, error) {
	files, err := e.contents(manifest)
	if err != nil {
		return nil, err
	}
	var packed bytes.Buffer
	w := zip.NewWriter(&packed)
	for _, name := range slices.Sorted(maps.Keys(files)) {
		header := &zip.FileHeader{Name: name, Method: zip.Deflate, Modified: zipDate}
		header.SetMode(0o644)
		entry, err := w.CreateHeader(header)
		if err != nil {
			return nil, err
		}
		if _, err := entry.Write(files[name]); err != nil {
			return nil, err
		}
	}
	err = w.Close()
	return packed.Bytes(), err
}
