package main

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"io/fs"
	"strings"
	"time"
)

// archive adds a zip or a gzipped tar to the release. To keep it reproducible, no order,
// owner, mode or date comes from the disk. Only the file named program is executable.
func (r *release) archive(name string, files fileSet, program string) (err error) {
	pack := tarball
	if strings.HasSuffix(name, ".zip") {
		pack = zipped
	}
	r.files[name], err = pack(files, program, r.date)
	return err
}

func modeOf(name, program string) fs.FileMode {
	if name == program {
		return 0o755
	}
	return 0o644
}

func tarball(files fileSet, program string, date time.Time) ([]byte, error) {
	var packed bytes.Buffer
	w := tar.NewWriter(&packed)
	for _, name := range files.names() {
		if err := w.WriteHeader(&tar.Header{Name: name, Size: int64(len(files[name])), Mode: int64(modeOf(name, program)), ModTime: date}); err != nil {
			return nil, err
		}
		if _, err := w.Write(files[name]); err != nil {
			return nil, err
		}
	}
	err := w.Close()
	return gzipped(packed.Bytes()), err
}

func zipped(files fileSet, program string, date time.Time) ([]byte, error) {
	var packed bytes.Buffer
	w := zip.NewWriter(&packed)
	for _, name := range files.names() {
		header := &zip.FileHeader{Name: name, Method: zip.Deflate, Modified: date}
		header.SetMode(modeOf(name, program))
		entry, err := w.CreateHeader(header)
		if err != nil {
			return nil, err
		}
		if _, err := entry.Write(files[name]); err != nil {
			return nil, err
		}
	}
	err := w.Close()
	return packed.Bytes(), err
}

func gzipped(data []byte) []byte {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = w.Write(data) // Writing to a Buffer cannot fail.
	_ = w.Close()
	return packed.Bytes()
}
