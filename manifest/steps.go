package manifest

import (
	"fmt"
	"io"
	"regexp"
	"strings"

	"cardbridge/internal/text/escape"
)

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
	if m.system == windows && !plainWord.MatchString(word) {
		return `"` + word + `"`
	}
	return escape.ShellWord(word)
}
