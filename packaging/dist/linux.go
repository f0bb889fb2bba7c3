package main

import (
	"bytes"
	"debug/elf"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"cardbridge/manifest"
)

const (
	installedProgram = "/usr/bin/cardbridge"
	installedCRX     = "/usr/share/cardbridge/extension.crx"
	udevRule         = "packaging/70-cardbridge.rules"
	documentFolder   = "/usr/share/doc/cardbridge"
	description      = "Smart cards for web pages\n" +
		"cardbridge gives today's browsers the Web Smart Card API, navigator.smartCard,\n" +
		"through an extension or a WebSocket on the loopback address."
)

type object = map[string]any

// packLinux makes the deb and the rpm. They run no scripts. They mark no file as
// configuration, because such a file stays when the package is removed, and a manifest would
// then name a missing program.
func (r *release) packLinux(arch string, program, rule []byte, documents fileSet) error {
	libraries, err := neededLibraries(program)
	if err != nil {
		return err
	}
	registration, err := manifest.NewSystemRegistration("linux", installedProgram, r.extension.ids)
	if err != nil {
		return err
	}
	shared := fileSet{
		installedProgram: program,
		"/usr/lib/udev/rules.d/70-cardbridge.rules":            rule,
		"/usr/lib/systemd/user/cardbridge.service":             manifest.SystemdUnit(installedProgram),
		"/usr/share/man/man1/cardbridge.1.gz":                  gzipped(r.manual),
		"/usr/share/bash-completion/completions/cardbridge":    r.completions["bash"],
		"/usr/share/fish/vendor_completions.d/cardbridge.fish": r.completions["fish"],
	}.add("", registration.Files).add("", r.externalExtension().Files("linux")).add(documentFolder+"/", documents)

	deb := fileSet{
		"/usr/share/zsh/vendor-completions/_cardbridge": r.completions["zsh"],
		documentFolder + "/copyright":                   slices.Concat(documents["LICENSE"], []byte("\n"), documents[thirdPartyLicences]),
	}.add("", shared)
	// Debian's policy forbids files in lib64, and its browsers do not look there.
	maps.DeleteFunc(deb, func(path string, _ []byte) bool { return strings.HasPrefix(path, "/usr/lib64/") })
	// libpcsclite is only recommended: it is loaded at run time, and the USB backend works without
	// it.
	err = r.nfpm(fmt.Sprintf("cardbridge_%s-1_%s.deb", r.version, arch), arch, deb, object{
		"section": "utils", "depends": []string{"libc6"}, "recommends": []string{"pcscd", "libpcsclite1"},
	})
	if err != nil {
		return err
	}

	var requires []string
	for _, library := range libraries {
		requires = append(requires, library+"()(64bit)")
	}
	rpm := fileSet{"/usr/share/zsh/site-functions/_cardbridge": r.completions["zsh"]}.add("", shared)
	rpmArch := map[string]string{"amd64": "x86_64", "arm64": "aarch64"}[arch]
	return r.nfpm(fmt.Sprintf("cardbridge-%s-1.%s.rpm", r.version, rpmArch), arch, rpm, object{
		"depends": requires, "recommends": []string{"pcsc-lite", "libpcsclite.so.1()(64bit)"},
		"rpm": object{"buildhost": "localhost"},
	})
}

// neededLibraries returns the shared libraries that the program links to. It fails if one is
// not part of glibc, because the deb depends only on glibc.
func neededLibraries(program []byte) ([]string, error) {
	file, err := elf.NewFile(bytes.NewReader(program))
	if err != nil {
		return nil, err
	}
	libraries, err := file.ImportedLibraries()
	for _, library := range libraries {
		if !slices.Contains([]string{"libc.so.6", "libdl.so.2", "libpthread.so.0"}, library) {
			return nil, fmt.Errorf("the program now needs %s; add its package to packaging/dist/linux.go", library)
		}
	}
	return libraries, err
}

// nfpm builds a package with nFPM and adds it to the release. The suffix of name selects the
// format.
func (r *release) nfpm(name, arch string, files fileSet, settings object) error {
	folder := filepath.Join(r.scratch, name)
	// rpm removes only the folders that a package lists, so it lists those that are ours alone.
	var contents []object
	for _, path := range files.folders() {
		if strings.Contains(path, "/cardbridge") {
			contents = append(contents, object{"dst": path, "type": "dir"})
		}
	}
	for _, path := range files.names() {
		contents = append(contents, object{
			"src": filepath.Join(folder, path), "dst": path, "file_info": object{"mode": modeOf(path, installedProgram)},
		})
	}
	maps.Copy(settings, object{
		"name": "cardbridge", "version": r.version, "release": "1", "arch": arch, "mtime": r.date,
		"description": description, "license": "Apache-2.0", "maintainer": "The cardbridge project",
		"contents": contents, "disable_globbing": true,
	})
	config, err := json.Marshal(settings) // nFPM reads YAML, and JSON is valid YAML.
	if err != nil {
		return err
	}
	if err := (fileSet{"nfpm.json": config}).add("", files).write(folder); err != nil {
		return err
	}
	packed := filepath.Join(folder, name)
	if _, err := output(thisMachine.goCommand("run", "-modfile=tools/nfpm/go.mod", "github.com/goreleaser/nfpm/v2/cmd/nfpm",
		"package", "--config", filepath.Join(folder, "nfpm.json"), "--target", packed)); err != nil {
		return err
	}
	r.files[name], err = os.ReadFile(packed)
	return err
}
