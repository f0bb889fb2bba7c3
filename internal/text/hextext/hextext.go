// Package hextext reads hex as people paste it.
package hextext

import (
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
)

// Mistake is an error that says where the text stops being valid hex.
type Mistake struct {
	Column  int // in characters, from 1
	Problem string
}

func (m *Mistake) Error() string { return fmt.Sprintf("column %d: %s", m.Column, m.Problem) }

// Parse decodes hex in either case. A group of digits may have 0x or \x before it, or h after
// it. Groups may be separated by spaces, colons, commas or dashes. The whole text may be
// enclosed in quotes or an array's brackets. The error is a *Mistake, unless the text has no
// bytes at all.
func Parse(text string) ([]byte, error) {
	var data []byte
	runes := unwrap(text)
	for at := 0; at < len(runes); {
		if isSeparator(runes[at]) {
			at++
			continue
		}
		start, prefixed := at, hasPrefix(runes[at:])
		if prefixed {
			at += 2
		}
		first := at
		for at < len(runes) && unicode.Is(unicode.ASCII_Hex_Digit, runes[at]) && !hasPrefix(runes[at:]) {
			at++
		}
		digits := string(runes[first:at])
		if !prefixed && digits != "" && hasSuffix(runes[at:]) {
			at++
		}
		if at < len(runes) && !isSeparator(runes[at]) && !hasPrefix(runes[at:]) {
			return nil, notADigit(runes[at], at+1)
		}
		if prefixed && len(digits) == 1 {
			digits = "0" + digits // 0x4 can only mean 04
		}
		group, err := hex.DecodeString(digits)
		if err != nil || digits == "" {
			return nil, &Mistake{start + 1, fmt.Sprintf("%q is not whole bytes; write two digits for each", string(runes[start:at]))}
		}
		data = append(data, group...)
	}
	if len(data) == 0 {
		return nil, errors.New("there are no bytes; write them in hex, such as 00 A4 04 00")
	}
	return data, nil
}

// unwrap replaces enclosing quotes or brackets with spaces, so that columns stay the same.
func unwrap(text string) []rune {
	runes := []rune(text)
	pairs := []string{`""`, "''", "“”", "‘’", "``"}
	if strings.Contains(strings.ToLower(text), "0x") { // without 0x, an array may hold decimal numbers
		pairs = append(pairs, "[]", "{}")
	}
	first, last := 0, len(runes)-1
	for first < last && isSeparator(runes[first]) {
		first++
	}
	for first < last && isSeparator(runes[last]) {
		last--
	}
	if first < last && slices.Contains(pairs, string([]rune{runes[first], runes[last]})) {
		runes[first], runes[last] = ' ', ' '
	}
	return runes
}

func notADigit(r rune, column int) *Mistake {
	if r == unicode.ReplacementChar || r == 0 {
		return &Mistake{column, "this is not text in UTF-8 or UTF-16; save it as UTF-8"}
	}
	return &Mistake{column, fmt.Sprintf("%q is not a hex digit; use 0-9 and A-F", r)}
}

func hasSuffix(runes []rune) bool {
	return len(runes) > 0 && unicode.ToLower(runes[0]) == 'h' && (len(runes) == 1 || isSeparator(runes[1]))
}

func isSeparator(r rune) bool {
	return unicode.IsSpace(r) || strings.ContainsRune(":,-\ufeff\u200b", r)
}

func hasPrefix(runes []rune) bool {
	return len(runes) >= 2 && (runes[0] == '0' || runes[0] == '\\') && unicode.ToLower(runes[1]) == 'x'
}
