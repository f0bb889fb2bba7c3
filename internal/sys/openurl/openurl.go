// Package openurl opens a URL in the user's browser.
package openurl

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"

	"cardbridge/internal/sys/child"
)

// Open starts the program named by BROWSER, or else the system's default. When that program
// exits, the channel gets its error or nil. A browser may keep running, so the channel may
// never get anything.
func Open(url string) <-chan error {
	result := make(chan error, 1)
	go func() {
		candidates, err := commands(runtime.GOOS, url)
		if candidates == nil && err == nil {
			err = shellOpen(url)
		}
		for _, words := range candidates {
			// The program runs without a shell. It does not inherit our standard output, which
			// may be carrying native messages.
			command := unconfined(words)
			if err = child.Command(context.Background(), command[0], command[1:]...).Run(); err == nil {
				break
			}
			err = fmt.Errorf("%s: %w", words[0], err)
		}
		result <- err
	}()
	return result
}

// commands returns the command lines to try, in order. On Windows without BROWSER it returns
// none, and the caller uses shellOpen.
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
	case os.Getenv("DISPLAY") == "" && os.Getenv("WAYLAND_DISPLAY") == "" && !isConfined(): // a systemd unit may have started before the desktop set these
		return nil, errors.New("there is no display, and BROWSER is not set")
	}
	return [][]string{{"xdg-open", url}, {"x-www-browser", url}}, nil
}

// isConfined reports whether we run in the systemd unit that package manifest writes.
func isConfined() bool { return os.Getenv("CARDBRIDGE_CONFINED") == "systemd" }

// unconfined wraps a command in systemd-run if we run in our unit. As our own child, a browser
// could not work under the unit's restrictions, and would be ended with the unit. This also
// gives it the desktop's current environment.
func unconfined(words []string) []string {
	if !isConfined() {
		return words
	}
	// The default description is the command line, which would put the URL's token in the
	// journal.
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
