package manifest

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"unicode/utf8"
)

// Installation is what to install or uninstall, and for which browsers.
type Installation struct {
	Extension Extension
	// Program is the running cardbridge.
	Program string
	// Folder is cardbridge's own. It gets the extension and, if need be, a copy of the program.
	Folder string
	// Browser, if empty, means all that are present.
	Browser string
	// UserDataDir is the folder of a Chromium-family browser started with --user-data-dir.
	UserDataDir string
}

// fleeting matches the places from which `go run` starts a program.
var fleeting = regexp.MustCompile(`[/\\](go-build[^/\\]*|[0-9a-f]{64}-d)[/\\]`)

func (in Installation) programCopy() string { return filepath.Join(in.Folder, "bin", hostName) }

func (in Installation) extensionFolder(f family) string {
	return filepath.Join(in.Folder, "extension", string(f))
}

// candidates returns the browsers that the options leave.
func (in Installation) candidates() (_ []browser, home string, err error) {
	if runtime.GOOS != "linux" {
		return nil, "", fmt.Errorf("this release installs on Linux only, not on %s", runtime.GOOS)
	}
	if home, err = os.UserHomeDir(); err != nil {
		return nil, "", err
	}
	if in.Browser == "" && in.UserDataDir != "" {
		in.Browser = "chromium"
	}
	if in.Browser == "" {
		return browsers, home, nil
	}
	b, err := findBrowser(in.Browser)
	if b.family == firefox && in.UserDataDir != "" {
		err = errors.New("--user-data-dir is for the Chromium family; Firefox has one place for all its profiles, so leave it out")
	}
	return []browser{b}, home, err
}

// Install registers the program, and writes to out what it did and what is left
// to do. One browser's failure does not stop the others. It is safe to repeat.
func (in Installation) Install(out io.Writer) error {
	candidates, home, err := in.candidates()
	if err != nil {
		return err
	}
	var targets []browser
	var steps []string
	for _, b := range candidates {
		sandboxed := in.UserDataDir == "" && (b.isSnap(home) || b.isFlatpak(home))
		if sandboxed {
			steps = append(steps, b.sandboxSteps(home)...)
		}
		// The portal that a Firefox snap asks reads the ordinary manifest.
		if b.isPresent(home) || len(candidates) == 1 && !sandboxed || b.family == firefox && b.isSnap(home) {
			targets = append(targets, b)
		}
	}
	if len(targets) == 0 {
		printSteps(out, steps)
		return errors.New("found no browser that can start cardbridge, so nothing was installed; to install for one anyway, name it with --browser or --user-data-dir")
	}
	program, err := in.lastingProgram(out)
	if err != nil {
		return err
	}
	var families []family
	for _, b := range targets {
		if failure := b.register(out, b.hostManifest(home, in.UserDataDir), program); failure != nil {
			err = errors.Join(err, fmt.Errorf("%s: %w", b.title, failure))
		} else if !slices.Contains(families, b.family) {
			families = append(families, b.family)
		}
	}
	for i, f := range families {
		err = errors.Join(err, in.Extension.write(in.extensionFolder(f), f))
		steps = slices.Insert(steps, i, loadingStep(f, in.extensionFolder(f)))
	}
	printSteps(out, steps)
	return err
}

func (in Installation) lastingProgram(out io.Writer) (string, error) {
	program, copied := in.Program, fleeting.MatchString(in.Program)
	if copied {
		program = in.programCopy()
	}
	if !utf8.ValidString(program) {
		return "", fmt.Errorf("browsers cannot start %q, whose path is not UTF-8; move it", program)
	}
	if !copied {
		return program, nil
	}
	data, err := os.ReadFile(in.Program)
	if err == nil {
		err = writeFile(program, data, 0o755)
	}
	if err != nil {
		return "", err
	}
	fmt.Fprintf(out, "Copied the program to %s, since go run does not keep it.\n", program)
	return program, nil
}

func (b browser) register(out io.Writer, path, program string) error {
	var before struct{ Path string }
	if text, err := os.ReadFile(path); err == nil {
		_ = json.Unmarshal(text, &before) // a damaged one is simply replaced
	}
	host := object{"name": hostName, "description": "Smart cards for web pages", "path": program, "type": "stdio"}
	if b.family == firefox {
		host["allowed_extensions"] = []string{firefoxID}
	} else {
		host["allowed_origins"] = []string{"chrome-extension://" + chromiumID + "/"}
	}
	if err := writeJSON(path, host); err != nil {
		return err
	}
	fmt.Fprintf(out, "%s: registered the program in %s\n", b.title, path)
	if before.Path != "" && before.Path != program {
		fmt.Fprintf(out, "  It pointed to another program, %q.\n", before.Path)
	}
	return nil
}

func loadingStep(f family, folder string) string {
	if f == firefox {
		return "Firefox still needs the extension. Open about:debugging#/runtime/this-firefox, press\n" +
			"\"Load Temporary Add-on\" and choose " + filepath.Join(folder, "manifest.json") + "\n" +
			"It is not signed, so Firefox drops it when it quits."
	}
	return "Chromium-family browsers still need the extension. Open chrome://extensions, switch on\n" +
		"\"Developer mode\", press \"Load unpacked\" and choose " + folder
}

func (b browser) sandboxSteps(home string) (steps []string) {
	shutOut := func(kind string) string {
		return fmt.Sprintf("%s (%s) is not set up: its sandbox cannot start cardbridge. Use an ordinary package\n"+
			"of that browser, or run \"cardbridge serve\" for sites that load /cardbridge.js.", b.title, kind)
	}
	if b.isFlatpak(home) {
		steps = append(steps, shutOut("Flatpak"))
	}
	if b.isSnap(home) && b.family == firefox {
		steps = append(steps, "Firefox (snap) starts cardbridge through the desktop's WebExtensions portal, which Ubuntu has\n"+
			"from 22.04. Allow that when it asks.")
	} else if b.isSnap(home) {
		steps = append(steps, shutOut("snap"))
	}
	return steps
}

func printSteps(out io.Writer, steps []string) {
	if len(steps) > 0 {
		fmt.Fprintln(out, "\nLeft to do:")
	}
	for _, step := range steps {
		fmt.Fprintln(out, "- "+strings.ReplaceAll(step, "\n", "\n  "))
	}
}

// Uninstall removes the registrations. When it is for all browsers, it also removes
// what Install put in the folder. Grants stay.
func (in Installation) Uninstall(out io.Writer) error {
	candidates, home, err := in.candidates()
	if err != nil {
		return err
	}
	var paths []string
	for _, b := range candidates {
		paths = append(paths, b.hostManifest(home, in.UserDataDir))
	}
	if len(candidates) > 1 {
		paths = append(paths, in.programCopy(), in.extensionFolder(chromium), in.extensionFolder(firefox))
	}
	removed := false
	for _, path := range paths {
		if _, absent := os.Lstat(path); errors.Is(absent, fs.ErrNotExist) {
			continue
		}
		if failure := os.RemoveAll(path); failure != nil {
			err = errors.Join(err, failure)
			continue
		}
		removed = true
		fmt.Fprintln(out, "Removed", path)
	}
	if removed {
		printSteps(out, []string{"Remove the extension in the browser.", "Your grants are kept in " + in.Folder + ". Delete that folder to forget them."})
	} else if err == nil {
		fmt.Fprintln(out, "There was nothing to remove.")
	}
	return err
}
