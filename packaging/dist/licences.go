package main

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
)

const thirdPartyLicences = "THIRD-PARTY-LICENSES"

var licenceFile = regexp.MustCompile(`(?i)^(licen[cs]e|copying|notice|patents)(\.(txt|md))?$`)

// linkedLicences returns the licences of all that is in the target's binary: Go,
// the modules, and the embedded scripts' libraries.
func linkedLicences(t target) ([]byte, error) {
	goroot, err := output(t.goCommand("env", "GOROOT"))
	if err != nil {
		return nil, err
	}
	modules, err := output(t.goCommand("list", "-deps", "-f", "{{with .Module}}{{if not .Main}}{{.Path}} {{.Version}}\t{{.Dir}}{{end}}{{end}}", mainPackage))
	if err != nil {
		return nil, err
	}
	folders := map[string]string{"Go": strings.TrimSpace(goroot)}
	for line := range strings.Lines(modules) {
		name, folder, _ := strings.Cut(strings.TrimSpace(line), "\t")
		folders[name] = folder
	}
	licences := fileSet{}
	for name, folder := range folders {
		if licences[name], err = licencesIn(folder); err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
	}
	embedded, _ := filepath.Glob("js/dist/*/*-LICENSE") // only a bad pattern fails
	for _, path := range embedded {
		if licences[strings.TrimSuffix(filepath.Base(path), "-LICENSE")], err = os.ReadFile(path); err != nil {
			return nil, err
		}
	}
	text := []byte("cardbridge contains the following software, under these licences.\n")
	for _, name := range licences.names() {
		text = fmt.Appendf(text, "\n==== %s ====\n\n%s", name, licences[name])
	}
	return text, nil
}

func licencesIn(folder string) ([]byte, error) {
	entries, err := os.ReadDir(folder)
	if err != nil {
		return nil, err
	}
	var all []byte
	for _, entry := range entries {
		if licenceFile.MatchString(entry.Name()) {
			text, err := os.ReadFile(filepath.Join(folder, entry.Name()))
			if err != nil {
				return nil, err
			}
			all = append(append(all, text...), '\n')
		}
	}
	if all == nil {
		return nil, fmt.Errorf("%s has no licence file to ship; use a copy that has one", folder)
	}
	return all, nil
}
