package main

import (
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"cardbridge/manifest"
)

type release struct {
	date    time.Time
	scratch string
	files   fileSet // what goes into the output folder

	native      string // the program built for this machine, from which the fields below come
	version     string
	manual      []byte
	completions map[string][]byte // by shell

	extension   signedExtension
	macPrograms fileSet // by GOARCH, for the pkg
}

func (r *release) build(targets []target) error {
	for _, step := range []func() error{r.chooseExtensionIDs, r.describe, r.packNPM, r.packExtensions, r.packCRX, r.packForStores, r.packPolicyTemplates} {
		if err := step(); err != nil {
			return err
		}
	}
	for _, t := range targets {
		fmt.Printf("Building %s/%s\n", t.system, t.arch)
		if err := r.packTarget(t); err != nil {
			return err
		}
	}
	return r.packPKG()
}

// externalExtension is what the installers bring along of the extension.
func (r *release) externalExtension() manifest.ExternalExtension {
	return manifest.ExternalExtension{
		CRX: r.extension.crx, CRXID: r.extension.id, Version: r.version, CRXPath: installedCRX,
		XPI:           r.files[fmt.Sprintf("cardbridge-extension-%s-firefox.zip", r.version)],
		ChromeStoreID: r.extension.chromeStoreID, EdgeStoreID: r.extension.edgeStoreID,
	}
}

func (r *release) compile(t target) (path string, err error) {
	path = filepath.Join(r.scratch, t.system+"-"+t.arch, t.programName())
	_, err = output(t.goCommand("build", "-ldflags=-s -w "+r.extension.linkerFlag(), "-o", path, mainPackage))
	return path, err
}

func (r *release) runProgram(arguments ...string) (string, error) {
	return output(exec.Command(r.native, arguments...))
}

// describe builds the program for this machine, and runs it to get its version, manual and
// completions.
func (r *release) describe() (err error) {
	if r.native, err = r.compile(thisMachine); err != nil {
		return err
	}
	version, err := r.runProgram("version")
	if err != nil {
		return err
	}
	r.version = strings.TrimSpace(strings.TrimPrefix(version, "cardbridge "))
	r.completions = map[string][]byte{}
	for _, shell := range []string{"bash", "zsh", "fish", "powershell"} {
		script, err := r.runProgram("completion", shell)
		if err != nil {
			return err
		}
		r.completions[shell] = []byte(script)
	}
	r.manual, err = manual(r.runProgram, r.version, r.date)
	return err
}

func (r *release) packExtensions() error {
	for _, browser := range []string{"chromium", "firefox"} {
		folder := filepath.Join(r.scratch, browser)
		if _, err := r.runProgram("extension", "--browser", browser, "--out", folder); err != nil {
			return err
		}
		names, err := filesUnder(folder)
		if err != nil {
			return err
		}
		files, err := readFiles(folder, names...)
		if err != nil {
			return err
		}
		if files["LICENSE"], err = os.ReadFile("LICENSE"); err != nil {
			return err
		}
		if err := r.archive(fmt.Sprintf("cardbridge-extension-%s-%s.zip", r.version, browser), files, ""); err != nil {
			return err
		}
	}
	return nil
}

func filesUnder(folder string) (names []string, err error) {
	err = fs.WalkDir(os.DirFS(folder), ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			names = append(names, name)
		}
		return err
	})
	return names, err
}

func (r *release) packTarget(t target) error {
	path, err := r.compile(t)
	if err == nil {
		err = signProgram(t, path)
	}
	if err != nil {
		return err
	}
	program, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	documents, err := documentsFor(t)
	if err != nil {
		return err
	}
	files, suffix := fileSet{t.programName(): program}.add("", documents), ".tar.gz"
	if t.system == "windows" {
		files["completions/cardbridge.ps1"], suffix = r.completions["powershell"], ".zip"
	} else {
		files.add("", fileSet{
			"cardbridge.1":                r.manual,
			"completions/cardbridge.bash": r.completions["bash"],
			"completions/_cardbridge":     r.completions["zsh"],
			"completions/cardbridge.fish": r.completions["fish"],
		})
	}
	switch t.system {
	case "windows":
		err = r.packMSI(t, files)
	case "darwin":
		r.macPrograms[t.arch] = program
	case "linux":
		// The rule has the same path in the archive as in the checkout, because docs/usb.md gives that
		// path.
		if files[udevRule], err = os.ReadFile(udevRule); err != nil {
			return err
		}
		err = r.packLinux(t.arch, program, files[udevRule], documents)
	}
	if err != nil {
		return err
	}
	name := fmt.Sprintf("cardbridge-%s-%s-%s", r.version, t.system, t.arch)
	return r.archive(name+suffix, fileSet{}.add(name+"/", files), name+"/"+t.programName())
}
