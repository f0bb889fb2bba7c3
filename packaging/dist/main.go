// Command dist builds the files of a release into build/dist. It runs from the top
// of the checkout, as `make dist`, and its arguments are targets such as linux/amd64.
package main

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"
)

const outputFolder = "build/dist"

// fileSet maps slash-separated paths to the files' contents.
type fileSet map[string][]byte

func (t fileSet) names() []string { return slices.Sorted(maps.Keys(t)) }

// folders returns every folder that holds one of the files, each before those inside it.
func (t fileSet) folders() []string {
	folders := map[string]bool{}
	for name := range t {
		for folder := path.Dir(name); folder != "." && folder != "/"; folder = path.Dir(folder) {
			folders[folder] = true
		}
	}
	return slices.Sorted(maps.Keys(folders))
}

func (t fileSet) add(prefix string, files fileSet) fileSet {
	for name, data := range files {
		t[prefix+name] = data
	}
	return t
}

func (t fileSet) write(folder string) error {
	for name, data := range t {
		path := filepath.Join(folder, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
			return err
		}
		if err := os.WriteFile(path, data, 0o644); err != nil {
			return err
		}
	}
	return nil
}

func readFiles(folder string, names ...string) (files fileSet, err error) {
	files = fileSet{}
	for _, name := range names {
		if files[filepath.ToSlash(name)], err = os.ReadFile(filepath.Join(folder, name)); err != nil {
			return nil, err
		}
	}
	return files, nil
}

func main() {
	if err := run(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, "dist:", err)
		os.Exit(1)
	}
}

func run(arguments []string) error {
	targets, err := parseTargets(arguments)
	if err != nil {
		return err
	}
	date, err := sourceDate()
	if err != nil {
		return err
	}
	if err := checkMSITools(targets); err != nil {
		return err
	}
	scratch, err := os.MkdirTemp("", "cardbridge-dist")
	if err != nil {
		return err
	}
	defer os.RemoveAll(scratch)
	r := &release{date: date, scratch: scratch, files: fileSet{}, macPrograms: fileSet{}}
	if err := r.build(targets); err != nil {
		return err
	}
	r.files["SHA256SUMS"] = checksums(r.files)
	if err := os.RemoveAll(outputFolder); err != nil {
		return err
	}
	if err := r.files.write(outputFolder); err != nil {
		return err
	}
	fmt.Printf("Wrote to %s:\n%s", outputFolder, r.files["SHA256SUMS"])
	return nil
}

func checksums(files fileSet) (text []byte) {
	for _, name := range files.names() {
		text = fmt.Appendf(text, "%x  %s\n", sha256.Sum256(files[name]), name)
	}
	return text
}

// sourceDate returns the date to put on every file in a release.
func sourceDate() (time.Time, error) {
	text := os.Getenv("SOURCE_DATE_EPOCH")
	if text == "" {
		committed, err := output(exec.Command("git", "log", "-1", "--no-show-signature", "--format=%ct"))
		if err != nil {
			return time.Time{}, fmt.Errorf("with no commit to take the date from, set SOURCE_DATE_EPOCH: %w", err)
		}
		text = strings.TrimSpace(committed)
	}
	seconds, err := strconv.ParseUint(text, 10, 32)
	date := time.Unix(int64(seconds), 0).UTC()
	if err != nil || date.Year() < 1980 {
		return time.Time{}, fmt.Errorf("the date %q is not one that zip and rpm can hold; set SOURCE_DATE_EPOCH to a Unix time from 1980 to 2105", text)
	}
	return date, nil
}

func output(cmd *exec.Cmd) (string, error) {
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	text, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s: %w\n%s", cmd, err, bytes.TrimSpace(stderr.Bytes()))
	}
	return string(text), nil
}
