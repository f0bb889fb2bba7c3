// Package browse opens a page for the user.
package browse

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
		candidates, err := commands(url)
		for _, words := range candidates {
			// With no shell, and no share in our stdout, which may carry frames.
			if err = exec.Command(words[0], words[1:]...).Run(); err == nil {
				break
			}
			err = fmt.Errorf("%s: %w", words[0], err)
		}
		result <- err
	}()
	return result
}

func commands(url string) ([][]string, error) {
	var candidates [][]string
	for _, entry := range filepath.SplitList(os.Getenv("BROWSER")) {
		if words := expand(entry, url); words != nil {
			candidates = append(candidates, words)
		}
	}
	switch {
	case candidates != nil:
		return candidates, nil
	case runtime.GOOS == "windows":
		return [][]string{{"rundll32", "url.dll,FileProtocolHandler", url}}, nil
	case runtime.GOOS == "darwin":
		return [][]string{{"open", url}}, nil
	case os.Getenv("DISPLAY") == "" && os.Getenv("WAYLAND_DISPLAY") == "":
		return nil, errors.New("there is no display, and BROWSER is not set")
	}
	return [][]string{{"xdg-open", url}, {"x-www-browser", url}}, nil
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
