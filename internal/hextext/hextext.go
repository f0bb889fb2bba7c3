// Package hextext reads hex as people paste it.
package hextext

import (
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"unicode"
)

// Parse accepts either case, 0x or \x before any group, and spaces, colons,
// commas or dashes between groups.
func Parse(text string) ([]byte, error) {
	var data []byte
	runes := []rune(text)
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
		if at < len(runes) && !isSeparator(runes[at]) && !hasPrefix(runes[at:]) {
			return nil, fmt.Errorf("column %d: %q is not a hex digit; use 0-9 and A-F", at+1, runes[at])
		}
		digits := string(runes[first:at])
		if prefixed && len(digits) == 1 {
			digits = "0" + digits // 0x4 can only mean 04
		}
		group, err := hex.DecodeString(digits)
		if err != nil || digits == "" {
			return nil, fmt.Errorf("column %d: %q is not whole bytes; write two digits for each", start+1, string(runes[start:at]))
		}
		data = append(data, group...)
	}
	if len(data) == 0 {
		return nil, errors.New("there are no bytes; write them in hex, such as 00 A4 04 00")
	}
	return data, nil
}

func isSeparator(r rune) bool {
	return unicode.IsSpace(r) || strings.ContainsRune(":,-\ufeff\u200b", r)
}

func hasPrefix(runes []rune) bool {
	return len(runes) >= 2 && (runes[0] == '0' || runes[0] == '\\') && unicode.ToLower(runes[1]) == 'x'
}
