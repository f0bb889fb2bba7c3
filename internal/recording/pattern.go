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

// pattern is bytes of which some may be hidden, as package secrets writes them.
type pattern struct {
	bytes  []byte // zero where hidden
	hidden []bool // ??
	open   bool   // a final *
}

func exactly(data []byte) pattern { return pattern{bytes: data, hidden: make([]bool, len(data))} }

func parsePattern(text string) (p pattern, err error) {
	text, p.open = strings.CutSuffix(strings.TrimSpace(text), "*")
	for i, part := range strings.Split(text, "??") {
		if i > 0 {
			p.bytes, p.hidden = append(p.bytes, 0), append(p.hidden, true)
		}
		data, err := hextext.Parse(part) // any other error is for a part with no bytes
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
	// With T=0, a VERIFY that only asks for the tries has a fifth byte, and that is no PIN.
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

// sameInstruction ignores the class, which changes with the channel.
func (p pattern) sameInstruction(other pattern) bool {
	return len(p.bytes) < 2 || p.hidden[1] || len(other.bytes) > 1 && p.bytes[1] == other.bytes[1]
}

// hideLike also hides what other does.
func (p pattern) hideLike(other pattern) pattern {
	if keep := len(other.bytes); other.open && len(p.bytes) > keep {
		p = pattern{p.bytes[:keep], p.hidden[:keep], true}
	}
	p.hidden = slices.Clone(p.hidden)
	for i := range p.hidden {
		// A longer PIN goes on past the ?? that stood for the recorded one.
		p.hidden[i] = p.hidden[i] || i >= len(other.hidden) || other.hidden[i]
	}
	return p
}
