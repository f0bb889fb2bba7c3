package main

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
)

const (
	storeTexts = "packaging/store"
	// storeFolder is the part of the release that is uploaded to the stores, and is not for users.
	storeFolder = "store/"
)

// packForStores adds a zip for each store, the source that Mozilla asks for, and the listing's texts.
func (r *release) packForStores() error {
	name := func(kind string) string { return fmt.Sprintf("cardbridge-extension-%s-%s.zip", r.version, kind) }
	for _, store := range []string{"chrome", "edge", "firefox"} {
		path := filepath.Join(r.scratch, storeFolder, name(store))
		_, err := r.runProgram("extension", "--store", store, "--out", path)
		if err != nil {
			return err
		}
		if r.files[storeFolder+name(store)], err = os.ReadFile(path); err != nil {
			return err
		}
	}
	texts, err := readFiles(storeTexts, "listing.md", "privacy.md")
	if err != nil {
		return err
	}
	r.files.add(storeFolder, texts)
	source, err := extensionSource()
	if err != nil {
		return err
	}
	return r.archive(storeFolder+name("source"), source, "")
}

// extensionSource returns what it takes to build the extension, and nothing that is already built.
// That includes the program's source, because the program writes the manifest and packs the zip.
func extensionSource() (fileSet, error) {
	const ownFiles = `{{if and .Module .Module.Main}}{{$folder := slice .ImportPath (len .Module.Path)}}` +
		`{{range .GoFiles}}.{{$folder}}/{{.}}{{"\n"}}{{end}}{{range .EmbedFiles}}.{{$folder}}/{{.}}{{"\n"}}{{end}}{{end}}`
	names := []string{"LICENSE", "go.mod", "go.sum", ".npmrc", "package.json", "package-lock.json", "tsconfig.json", "js/build.js"}
	for _, arch := range []string{"amd64", "arm64"} {
		listed, err := output(target{"linux", arch}.goCommand("list", "-deps", "-f", ownFiles, mainPackage))
		if err != nil {
			return nil, err
		}
		for line := range strings.Lines(listed) {
			if name := strings.TrimSpace(strings.TrimPrefix(line, "./")); name != "" && !strings.HasPrefix(name, "js/dist/") {
				names = append(names, name)
			}
		}
	}
	scripts, err := filesUnder("js/src")
	if err != nil {
		return nil, err
	}
	for _, name := range scripts {
		names = append(names, "js/src/"+name)
	}
	files, err := readFiles(".", names...)
	if err != nil {
		return nil, err
	}
	instructions, err := os.ReadFile(storeTexts + "/source-README.md")
	files["README.md"] = bytes.ReplaceAll(instructions, []byte("GO_VERSION"), []byte(strings.TrimPrefix(runtime.Version(), "go")))
	return files, err
}
