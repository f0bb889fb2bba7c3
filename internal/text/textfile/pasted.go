package textfile

import (
	"regexp"
	"strings"
	"unicode"
)

// IsBlank reports whether r is white space. That includes the byte order marks and zero-width
// spaces of pasted or joined files, and the DOS end-of-file mark.
func IsBlank(r rune) bool {
	return unicode.IsSpace(r) || r == '\ufeff' || r == '\u200b' || r == '\x1a'
}

var colour = regexp.MustCompile("\x1b\\[[0-9;]*m")

// CleanLogLine removes a terminal's colours and the blanks at the end, and turns every other
// blank into a space.
func CleanLogLine(line string) string {
	if strings.Contains(line, "\x1b") {
		line = colour.ReplaceAllString(line, "")
	}
	return strings.TrimRight(strings.Map(func(r rune) rune {
		if IsBlank(r) {
			return ' '
		}
		return r
	}, line), " ")
}
