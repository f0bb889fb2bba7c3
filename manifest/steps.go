package manifest

import (
	"fmt"
	"io"
	"path/filepath"
	"regexp"
	"strings"
)

func loadingStep(f family, folder string) string {
	if f == firefox {
		return "Firefox still needs the extension. Open about:debugging#/runtime/this-firefox, press\n" +
			"\"Load Temporary Add-on\" and choose " + filepath.Join(folder, "manifest.json") + "\n" +
			"It is not signed, so Firefox drops it when it quits."
	}
	return "Chromium-family browsers still need the extension. Open chrome://extensions, switch on\n" +
		"\"Developer mode\", press \"Load unpacked\" and choose " + folder
}

func sandboxStep(b browser, sandbox string) string {
	if b.hasPortal(sandbox) {
		return "Firefox (snap) starts cardbridge through the desktop's WebExtensions portal, which Ubuntu has\n" +
			"from 22.04. Allow that when it asks."
	}
	return fmt.Sprintf("%s (%s) is not set up: its sandbox cannot start cardbridge. Use an ordinary package\n"+
		"of that browser, or run \"cardbridge serve\" for sites that load /cardbridge.js.", b.title, sandbox)
}

func printSteps(out io.Writer, steps []string) {
	if len(steps) > 0 {
		fmt.Fprintln(out, "\nLeft to do:")
	}
	for _, step := range steps {
		fmt.Fprintln(out, "- "+strings.ReplaceAll(step, "\n", "\n  "))
	}
}

// plainWord matches a word that needs no quotes in a shell, a unit or a desktop entry.
var plainWord = regexp.MustCompile(`^[\w/.-]+$`)

// shellWord quotes one word of a command that the user will paste into a shell.
func (m *machine) shellWord(word string) string {
	switch {
	case plainWord.MatchString(word):
		return word
	case m.system == windows:
		return `"` + word + `"`
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}
