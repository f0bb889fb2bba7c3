package manifest

import (
	"archive/zip"
	"bytes"
	"maps"
	"slices"
	"time"
)

// zipDate is the date of every packed file, so that packing twice gives the same bytes.
var zipDate = time.Date(2000, time.January, 1, 0, 0, 0, 0, time.UTC)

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
