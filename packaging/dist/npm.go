package main

import (
	"encoding/json"
	"fmt"
	"os/exec"
)

// packNPM asks npm which files belong in the package, and packs them itself. npm's own tarball
// would vary with the checkout's umask and with Node's zlib.
func (r *release) packNPM() error {
	text, err := output(exec.Command("npm", "pack", "--dry-run", "--json", "--ignore-scripts", "--no-update-notifier"))
	if err != nil {
		return err
	}
	var packed [1]struct {
		Version, Filename string
		Files             []struct{ Path string }
	}
	if err := json.Unmarshal([]byte(text), &packed); err != nil {
		return fmt.Errorf("reading npm pack's list: %w", err)
	}
	if packed[0].Version != r.version {
		return fmt.Errorf("package.json has version %s, and cmd/cardbridge/main.go has %s; make them the same", packed[0].Version, r.version)
	}
	var names []string
	for _, file := range packed[0].Files {
		names = append(names, file.Path)
	}
	files, err := readFiles(".", names...)
	if err != nil {
		return err
	}
	return r.archive(packed[0].Filename, fileSet{}.add("package/", files), "")
}
