package main

import (
	"bytes"
	"debug/macho"
	_ "embed"
	"encoding/binary"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"cardbridge/manifest"
)

const (
	// pkgIdentifier tells macOS that all our pkgs are one product. It must never change.
	pkgIdentifier = "cardbridge"
	// pkgFolder is not /usr/local, because Homebrew gives that to one user, who could then replace
	// the program that all the others run.
	pkgFolder      = "/opt/cardbridge"
	pkgProgram     = pkgFolder + "/bin/cardbridge"
	pkgUninstaller = pkgFolder + "/uninstall"
	oldestMacOS    = "12.0" // the oldest that Go supports
)

var (
	//go:embed pkg_distribution.xml
	distributionSource string
	//go:embed pkg_uninstall.sh
	uninstallerSource string

	// macOSFolders belong to the system, and stay even when they are empty.
	macOSFolders = []string{"/Library", "/Library/Application Support", "/opt", "/private", "/private/etc", "/private/etc/paths.d", "/private/etc/manpaths.d"}
)

const pkgConclusion = `cardbridge is installed for every user of this Mac. Restart your browser, and add or enable the cardbridge extension in it.

The manual is in ` + pkgFolder + `/share/doc.

To remove cardbridge, run this in Terminal:
sudo ` + pkgUninstaller + "\n"

// packPKG makes one installer for macOS, from the programs that were built for it. It runs no script.
func (r *release) packPKG() error {
	if len(r.macPrograms) == 0 {
		return nil
	}
	program, kind, architectures, err := macProgram(r.macPrograms)
	if err != nil {
		return err
	}
	documents, err := documentsFor(target{"darwin", r.macPrograms.names()[0]})
	if err != nil {
		return err
	}
	registration, err := manifest.NewSystemRegistration("darwin", pkgProgram, r.extension.ids)
	if err != nil {
		return err
	}
	files := fileSet{
		pkgProgram: program, pkgUninstaller: nil,
		pkgFolder + "/share/man/man1/cardbridge.1": r.manual,
		"/private/etc/paths.d/cardbridge":          []byte(pkgFolder + "/bin\n"),
		"/private/etc/manpaths.d/cardbridge":       []byte(pkgFolder + "/share/man\n"),
	}.add(pkgFolder+"/share/doc/", documents).add("", registration.Files).add("", r.externalExtension().Files("darwin"))
	for _, shell := range []string{"bash", "zsh", "fish"} {
		files[pkgFolder+"/share/completions/cardbridge."+shell] = r.completions[shell]
	}
	files[pkgUninstaller] = uninstaller(files)

	name := fmt.Sprintf("cardbridge-%s-%s.pkg", r.version, kind)
	folder := filepath.Join(r.scratch, name)
	distribution := strings.NewReplacer("@IDENTIFIER@", pkgIdentifier, "@VERSION@", r.version,
		"@ARCHITECTURES@", architectures, "@OLDEST_MACOS@", oldestMacOS).Replace(distributionSource)
	if err := (fileSet{"Distribution": []byte(distribution), "Resources/conclusion.txt": []byte(pkgConclusion)}).add("root", files).write(folder); err != nil {
		return err
	}
	// The pkg takes its modes from the disk, where the umask has changed them.
	for _, path := range slices.Concat([]string{"/"}, files.folders(), files.names()) {
		mode := fs.FileMode(0o644)
		if _, isFile := files[path]; !isFile || path == pkgProgram || path == pkgUninstaller {
			mode = 0o755
		}
		if err := os.Chmod(filepath.Join(folder, "root", path), mode); err != nil {
			return err
		}
	}
	if _, err := output(thisMachine.goCommand("run", "-C", "tools/macospkg", ".",
		"-identifier", pkgIdentifier, "-version", r.version, "-date", strconv.FormatInt(r.date.Unix(), 10), folder)); err != nil {
		return err
	}
	r.files[name], err = os.ReadFile(filepath.Join(folder, "product.pkg"))
	return err
}

// uninstaller returns a script that removes the files. macOS has no command that removes a pkg.
func uninstaller(files fileSet) []byte {
	// The manifests go before the program and the script goes last, so a run that is cut short leaves
	// no browser naming a missing program, and can be repeated.
	names := slices.DeleteFunc(files.names(), func(name string) bool { return name == pkgUninstaller })
	folders := slices.DeleteFunc(files.folders(), func(folder string) bool { return slices.Contains(macOSFolders, folder) })
	slices.Reverse(folders)
	return []byte(strings.NewReplacer("@IDENTIFIER@", pkgIdentifier, "@UNINSTALLER@", pkgUninstaller,
		"@FILES@", strings.Join(names, "\n"), "@FOLDERS@", strings.Join(folders, "\n")).Replace(uninstallerSource))
}

// macProgram joins programs, by GOARCH, into a universal binary if there are several. It also returns
// what to call the result, and Apple's names for the architectures.
func macProgram(programs fileSet) (program []byte, kind, architectures string, err error) {
	arches := programs.names()
	architectures = strings.ReplaceAll(strings.Join(arches, ","), "amd64", "x86_64")
	if len(arches) == 1 {
		return programs[arches[0]], architectures, architectures, nil
	}
	const alignment = 14 // as a power of two: the page size of arm64
	header, program := []uint32{macho.MagicFat, uint32(len(arches))}, make([]byte, 1<<alignment)
	for _, arch := range arches {
		thin, err := macho.NewFile(bytes.NewReader(programs[arch]))
		if err != nil {
			return nil, "", "", fmt.Errorf("reading the program for darwin/%s: %w", arch, err)
		}
		program = append(program, make([]byte, -len(program)&(1<<alignment-1))...)
		header = append(header, uint32(thin.Cpu), thin.SubCpu, uint32(len(program)), uint32(len(programs[arch])), alignment)
		program = append(program, programs[arch]...)
	}
	_, err = binary.Encode(program, binary.BigEndian, header)
	return program, "universal", architectures, err
}
