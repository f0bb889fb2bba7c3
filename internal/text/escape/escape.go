// Package escape makes text from a site, a reader or a card safe to display.
package escape

import (
	"fmt"
	"strconv"
	"strings"
	"unicode/utf8"
)

// Text replaces whatever a terminal would interpret or hide with escape sequences. That covers
// control characters, direction overrides and bytes that are not UTF-8.
func Text(s string) string {
	return rewrite(s, func(r rune) bool { return !strconv.IsGraphic(r) })
}

// Words is like Text, for what a person is to read. It keeps the two joiners, without which Persian
// and emoji are spelt wrongly. Neither can reorder or hide anything.
func Words(s string) string {
	return rewrite(s, func(r rune) bool { return !strconv.IsGraphic(r) && r != '\u200c' && r != '\u200d' })
}

// UTF8 escapes only the bytes that are not UTF-8, which JSON would lose.
func UTF8(s string) string {
	return rewrite(s, func(rune) bool { return false })
}

// ShellWord quotes one word of a command that the user will paste into a POSIX shell, if it needs that.
func ShellWord(word string) string {
	if word != "" && strings.Trim(word, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789/._-") == "" {
		return word
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}

func rewrite(s string, spellOut func(rune) bool) string {
	var out strings.Builder
	for len(s) > 0 {
		r, size := utf8.DecodeRuneInString(s)
		switch {
		case r == utf8.RuneError && size == 1:
			fmt.Fprintf(&out, `\x%02x`, s[0])
		case spellOut(r):
			out.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		default:
			out.WriteString(s[:size])
		}
		s = s[size:]
	}
	return out.String()
}
