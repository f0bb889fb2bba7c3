// Package openurl opens a page for the user.
package openurl

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
)

// Open starts the program named by BROWSER, or else the system's own. The channel
// gets that program's failure, or nil, when it exits; a browser may never.
func Open(url string) <-chan error {
	result := make(chan error, 1)
	go func() {
		candidates, err := commands(runtime.GOOS, url)
		if candidates == nil && err == nil {
			err = shellOpen(url)
		}
		for _, words := range candidates {
			// With no shell, and no share in our stdout, which may carry frames.
			command := unconfined(words)
			if err = exec.Command(command[0], command[1:]...).Run(); err == nil {
				break
			}
			err = fmt.Errorf("%s: %w", words[0], err)
		}
		result <- err
	}()
	return result
}

// commands has none for Windows, which opens an address without a program.
func commands(system, url string) ([][]string, error) {
	var candidates [][]string
	for _, entry := range filepath.SplitList(os.Getenv("BROWSER")) {
		if words := expand(entry, url); words != nil {
			candidates = append(candidates, words)
		}
	}
	switch {
	case candidates != nil:
		return candidates, nil
	case system == "windows":
		return nil, nil
	case system == "darwin":
		return [][]string{{"/usr/bin/open", url}}, nil
	case os.Getenv("DISPLAY") == "" && os.Getenv("WAYLAND_DISPLAY") == "" && !isConfined(): // a unit may start before the desktop
		return nil, errors.New("there is no display, and BROWSER is not set")
	}
	return [][]string{{"xdg-open", url}, {"x-www-browser", url}}, nil
}

// isConfined is true in the systemd unit that package manifest writes.
func isConfined() bool { return os.Getenv("CARDBRIDGE_CONFINED") == "systemd" }

// unconfined has systemd start the program, with the desktop's variables as they are now. As
// our child, a browser could not run under the unit's limits, and would end with the unit.
func unconfined(words []string) []string {
	if !isConfined() {
		return words
	}
	// The description would otherwise put the address, with its token, in the journal.
	command := []string{"systemd-run", "--user", "--quiet", "--collect", "--wait", "--description=A page of cardbridge's", "--property=KillMode=process", "--", words[0]}
	for _, argument := range words[1:] {
		command = append(command, strings.ReplaceAll(argument, "$", "$$"))
	}
	return command
}

// expand reads one entry of BROWSER: a program, whose path may have spaces, or a
// command line in which %s stands for the address.
func expand(entry, url string) []string {
	if _, err := exec.LookPath(entry); err == nil {
		return []string{entry, url}
	}
	words := strings.Fields(entry)
	if len(words) == 0 {
		return nil
	}
	if !strings.Contains(entry, "%s") {
		return append(words, url)
	}
	for i, word := range words {
		words[i] = strings.ReplaceAll(word, "%s", url)
	}
	return words
}
