// Package recording writes the exchanges with a card to a text file, and plays
// them back. docs/testing.md describes the format.
package recording

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"

	"cardbridge/internal/pcscutil"
	"cardbridge/internal/text/escape"
	"cardbridge/internal/text/textfile"
	"cardbridge/pcsc"
)

const (
	signature = "cardbridge recording"
	version   = 1
	maxSize   = 64 << 20
)

// failures are the errors that get recorded. They describe the card's behaviour, unlike errors that
// its other users cause.
var failures = []pcsc.Code{pcsc.ErrNotTransacted, pcsc.ErrCommError, pcsc.ErrTimeout, pcsc.ErrUnresponsiveCard, pcsc.ErrRemovedCard}

var protocolNames = map[pcsc.Protocol]string{pcsc.ProtocolT0: "T=0", pcsc.ProtocolT1: "T=1"}

// step is an exchange or, with no command, a reset.
type step struct {
	line     int
	command  *pattern
	response []byte
	failure  error
	protocol pcsc.Protocol // zero if any will do
	atr      []byte        // after a reset
}

// Open reads a recording, and returns a player at its start.
func Open(path string) (*Player, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("the recording cannot be read: %w", err)
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxSize+1))
	if err != nil {
		return nil, fmt.Errorf("the recording cannot be read: %w", err)
	} else if len(data) > maxSize {
		return nil, fmt.Errorf("%s is over %d MiB, which is too large for a recording", path, maxSize>>20)
	}
	return parse(escape.Text(path), data)
}

type parser struct {
	Player
	signed   bool
	latest   []byte // the most recent ATR
	protocol pcsc.Protocol
	waiting  *step // the command whose response comes next
}

func parse(name string, data []byte) (*Player, error) {
	p := parser{Player: Player{name: name}}
	for i, line := range strings.Split(string(textfile.Decode(data)), "\n") {
		line, _, _ = strings.Cut(line, "#")
		if strings.ContainsRune(line, 0) {
			return nil, fmt.Errorf("%s, line %d: this is not text in UTF-8; save it as UTF-8", name, i+1)
		}
		if line = strings.Join(strings.Fields(line), " "); line == "" {
			continue
		}
		if err := p.take(i+1, line); err != nil {
			return nil, fmt.Errorf("%s, line %d: %w", name, i+1, err)
		}
	}
	switch {
	case p.waiting != nil:
		return nil, fmt.Errorf("%s, line %d: the file ends before the response to this command; add a line such as \"< 90 00\", or delete the command", name, p.waiting.line)
	case p.atr == nil:
		return nil, fmt.Errorf("%s holds no card, since it has no atr line; record it again with --record", name)
	}
	return &p.Player, nil
}

func (p *parser) take(number int, line string) (err error) {
	if !p.signed {
		p.signed = true
		return checkSignature(line)
	}
	word, rest, _ := strings.Cut(line, " ")
	if line[0] == '>' || line[0] == '<' {
		word, rest = line[:1], strings.TrimSpace(line[1:])
	}
	switch word = strings.ToLower(word); {
	case !slices.Contains([]string{"atr", "protocol", "reset", ">", "<"}, word):
		return errors.New("a line must start with >, <, reset, protocol, atr or #")
	case p.waiting != nil && word != "<":
		return fmt.Errorf("the command on line %d has no response; add a line such as \"< 90 00\" after it", p.waiting.line)
	case word == "atr" && p.atr != nil:
		return errors.New("a recording is of one card, and this is a second atr line; for an ATR that changes, write: reset ATR")
	case word == "atr":
		p.atr, err = parseATR(rest)
		p.latest = p.atr
	case word == "protocol":
		p.protocol, err = parseProtocol(rest)
	case p.atr == nil:
		return errors.New("the card's ATR must come first, on a line such as: atr 3B 80 01 81")
	case word == "reset":
		if rest != "" {
			p.latest, err = parseATR(rest)
		}
		p.steps = append(p.steps, step{line: number, atr: p.latest})
	case word == ">":
		return p.takeCommand(number, rest)
	default:
		return p.takeResponse(rest)
	}
	return err
}

func (p *parser) takeCommand(number int, text string) error {
	command, err := parsePattern(text)
	if err == nil && len(command.bytes) == 0 && !command.open {
		err = errors.New("the command has no bytes; write them in hex, such as > 00 A4 04 00")
	}
	p.waiting = &step{line: number, command: &command, protocol: p.protocol}
	return err
}

func (p *parser) takeResponse(text string) error {
	if p.waiting == nil {
		return errors.New("this response has no command; each < line must follow a > line")
	}
	if text := strings.ToUpper(text); strings.HasPrefix(text, "SCARD_") {
		var names []string
		for _, code := range failures {
			if names = append(names, code.Name()); code.Name() == text {
				p.waiting.failure = code
			}
		}
		if p.waiting.failure == nil {
			return fmt.Errorf("a failure must be one of %s", strings.Join(names, ", "))
		}
	} else if !strings.EqualFold(text, noBytes) {
		response, err := parsePattern(text)
		switch {
		case err != nil:
			return err
		case response.open:
			return errors.New("only a command can end with *; write the response's bytes")
		case len(response.bytes) == 0:
			return errors.New("the response has no bytes; write them in hex, such as < 90 00")
		case len(response.bytes) > pcsc.MaxPayload:
			return fmt.Errorf("a response has at most %d bytes, and this has %d", pcsc.MaxPayload, len(response.bytes))
		}
		p.waiting.response = response.bytes
	}
	p.steps, p.waiting = append(p.steps, *p.waiting), nil
	return nil
}

// noBytes spells out an empty response, so that a line which was cut short is not taken for one.
const noBytes = "nothing"

func checkSignature(line string) error {
	number, signed := strings.CutPrefix(strings.ToLower(line), signature+" ")
	found, err := strconv.Atoi(number)
	switch {
	case !signed || err != nil || found < 1:
		return fmt.Errorf("this is not a recording, which starts with \"%s %d\"; make one with --record", signature, version)
	case found > version:
		return fmt.Errorf("this recording is in format %d, from a newer cardbridge; update cardbridge", found)
	}
	return nil
}

func parseATR(text string) ([]byte, error) {
	atr, err := parsePattern(text)
	if err == nil && (atr.masked() || len(atr.bytes) < 2 || len(atr.bytes) > pcscutil.MaxATR) {
		err = fmt.Errorf("an ATR is 2 to %d bytes in hex, with no ?? or *", pcscutil.MaxATR)
	}
	return atr.bytes, err
}

func parseProtocol(text string) (pcsc.Protocol, error) {
	for protocol, name := range protocolNames {
		if strings.EqualFold(strings.ReplaceAll(text, " ", ""), name) {
			return protocol, nil
		}
	}
	return 0, errors.New("the protocol must be T=0 or T=1")
}
