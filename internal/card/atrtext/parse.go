package atrtext

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"cardbridge/internal/text/hextext"
	"cardbridge/internal/text/textfile"
	"cardbridge/iso7816"
)

// All returns the ATRs in text. Plain hex is one ATR, however many lines it takes.
func All(text string) []Found {
	text = textfile.WithLF(text)
	found := slices.Collect(Scan(strings.SplitSeq(text, "\n")))
	if len(found) > 1 {
		if atr, err := hextext.Parse(listLabel.ReplaceAllString(text, "")); err == nil && !slices.ContainsFunc(found[1:], isWhole) {
			return []Found{{Line: found[0].Line, Text: strings.TrimSpace(text), ATR: atr}}
		}
	}
	return found
}

// isWhole tells a second ATR from the rest of one that was wrapped.
func isWhole(found Found) bool {
	_, err := iso7816.ExplainATR(found.ATR)
	return err == nil && (found.ATR[0] == 0x3B || found.ATR[0] == 0x3F)
}

// Parse returns the one ATR in text.
func Parse(text string) ([]byte, error) {
	all := All(text)
	for _, found := range all {
		if found.Err != nil && strings.Contains(strings.TrimSpace(text), "\n") {
			return nil, found.ErrWithLine(found.Err)
		} else if found.Err != nil {
			return nil, found.Err
		}
	}
	switch len(all) {
	case 0:
		return nil, errors.New("there is no ATR; write one in hex, such as 3B 80 80 01 01")
	case 1:
		return all[0].ATR, nil
	}
	return nil, fmt.Errorf("there are %d ATRs, the first two on lines %d and %d; give only one", len(all), all[0].Line, all[1].Line)
}

// ErrWithLine puts the ATR's line before an error about it.
func (f Found) ErrWithLine(err error) error {
	if _, hasColumn := errors.AsType[*hextext.Mistake](err); hasColumn {
		return fmt.Errorf("line %d, %w", f.Line, err)
	}
	return fmt.Errorf("line %d: %w", f.Line, err)
}

// registryMask matches a card type's mask in a .reg file or in the output of reg query.
var registryMask = regexp.MustCompile(`(?i)(?:"ATRMask"\s*=\s*hex:|\bATRMask\s+REG_BINARY)((?:.*\\[ \t]*\n)*.*)`)

// ParseMask returns the mask in text, which is plain hex or comes from the registry. If text is
// blank, it returns the mask that was pasted from the registry with the ATR, or else nil.
func ParseMask(text, textOfATR string) ([]byte, error) {
	if strings.TrimSpace(text) == "" {
		if text = textOfATR; !registryMask.MatchString(text) {
			return nil, nil
		}
	}
	text = textfile.WithLF(text)
	switch masks := registryMask.FindAllStringSubmatch(text, -1); {
	case len(masks) > 1:
		return nil, fmt.Errorf("there are %d masks; give only one", len(masks))
	case len(masks) == 1:
		text = masks[0][1]
	}
	text = continuation.ReplaceAllString(strings.TrimPrefix(strings.TrimSpace(text), "hex:"), " ")
	return hextext.Parse(text)
}

var continuation = regexp.MustCompile(`\\[ \t]*\n`)
