package recording

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"cardbridge/internal/card/secrets"
	"cardbridge/internal/text/hextext"
)

const apduHeader = 4

// pattern is a sequence of bytes, some of which may be hidden. Package secrets defines the
// notation.
type pattern struct {
	bytes  []byte // zero where hidden
	hidden []bool // true for each ??
	open   bool   // true if the pattern ends with *
}

func exactly(data []byte) pattern { return pattern{bytes: data, hidden: make([]bool, len(data))} }

func parsePattern(text string) (p pattern, err error) {
	text, p.open = strings.CutSuffix(strings.TrimSpace(text), "*")
	for i, part := range strings.Split(text, "??") {
		if i > 0 {
			p.bytes, p.hidden = append(p.bytes, 0), append(p.hidden, true)
		}
		// The only error that is not a Mistake is for an empty part, which is allowed.
		data, err := hextext.Parse(part)
		if mistake, ok := errors.AsType[*hextext.Mistake](err); ok {
			return pattern{}, errors.New(mistake.Problem)
		}
		p.bytes, p.hidden = append(p.bytes, data...), append(p.hidden, make([]bool, len(data))...)
	}
	return p, nil
}

func (p pattern) masked() bool { return p.open || slices.Contains(p.hidden, true) }

func (p pattern) String() string {
	words := make([]string, len(p.bytes))
	for i, b := range p.bytes {
		if words[i] = "??"; !p.hidden[i] {
			words[i] = fmt.Sprintf("%02X", b)
		}
	}
	if p.open {
		words = append(words, "*")
	}
	return strings.Join(words, " ")
}

func (p pattern) matches(command []byte) bool {
	if len(command) < len(p.bytes) || p.open == (len(command) == len(p.bytes)) {
		return false
	}
	// Under T=0, a VERIFY that only asks for the remaining tries has a fifth byte. That byte must
	// not match a hidden PIN.
	if p.open && len(p.bytes) == apduHeader && len(command) == apduHeader+1 && secrets.InCommand(append(slices.Clone(command), 0)) {
		return false
	}
	for i, b := range p.bytes {
		if !p.hidden[i] && command[i] != b {
			return false
		}
	}
	return true
}

// sameInstruction compares only the instruction byte, because the class byte changes with the
// logical channel.
func (p pattern) sameInstruction(other pattern) bool {
	return len(p.bytes) < 2 || p.hidden[1] || len(other.bytes) > 1 && p.bytes[1] == other.bytes[1]
}

// hideLike returns p with the bytes that other hides also hidden.
func (p pattern) hideLike(other pattern) pattern {
	if keep := len(other.bytes); other.open && len(p.bytes) > keep {
		p = pattern{p.bytes[:keep], p.hidden[:keep], true}
	}
	p.hidden = slices.Clone(p.hidden)
	for i := range p.hidden {
		// Also hide the bytes beyond other's end, because this PIN may be longer than the recorded
		// one.
		p.hidden[i] = p.hidden[i] || i >= len(other.hidden) || other.hidden[i]
	}
	return p
}
