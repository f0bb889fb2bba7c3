// Package script reads the commands that people paste or save, and runs them. They come as a
// script in the format of pcsc-tools' scriptor, or in another tool's log.
package script

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"cardbridge/internal/text/hextext"
	"cardbridge/internal/text/textfile"
)

const (
	// maxAPDU is a header, an extended Lc, 65,535 bytes and an extended Le (ISO 7816-3, 12.1.3).
	maxAPDU = 4 + 3 + 65535 + 2
	// maxMistakes keeps a file that is no script at all from filling the screen.
	maxMistakes = 10
)

var tooLong = fmt.Sprintf("the APDU is longer than %d bytes, which no card takes", maxAPDU)

// Step is one APDU to send or, if APDU is nil, a reset of the card.
type Step struct {
	// Place says where the step was written, such as "line 3".
	Place string
	APDU  []byte
	// whole is set if a semicolon or a log says that the APDU ends here.
	whole bool
}

// IsReset reports whether the step resets the card.
func (s Step) IsReset() bool { return s.APDU == nil }

// Parse reads a whole script or log, in any encoding that editors use. The error has one line for
// each mistake. Those lines and each step's Place start with name, unless name is empty.
//
// Unlike scriptor, it obeys "reset" and "exit" only where they stand alone: scriptor
// stops at any line that holds "exit", even a comment.
func Parse(name string, data []byte) ([]Step, error) {
	text := string(textfile.Decode(data))
	// A log is never a valid script, so trying this first keeps a script's comments and whatever
	// follows its "exit" from being taken for a log.
	steps, err := parseScript(name, text)
	if err != nil {
		if logged, isLog, err := parseLog(name, text); isLog {
			return logged, err
		}
		return nil, err
	}
	if first, last, found := findWrapped(steps); found {
		return nil, fmt.Errorf(`%s: this line and the next %s look like one APDU that was wrapped; `+
			`end a line with \ to continue it, or with ; to send it as it is`, steps[first].Place, count(last-first, "line"))
	}
	return steps, nil
}

func count(n int, noun string) string {
	if n == 1 {
		return noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

func parseScript(name, text string) ([]Step, error) {
	p := parser{name: name}
	for line := range strings.Lines(text) {
		p.line++
		if len(p.mistakes) == maxMistakes {
			p.mistakes = append(p.mistakes, fmt.Errorf("%s and on: not checked", place(name, p.line)))
			return nil, errors.Join(p.mistakes...)
		}
		if exit := p.parseLine(line); exit {
			break
		}
	}
	p.rejectUnfinishedAPDU()
	if p.mistakes != nil {
		return nil, errors.Join(p.mistakes...)
	}
	return p.steps, nil
}

func withoutComment(line string) string {
	line, _, _ = strings.Cut(line, "#")
	line, _, _ = strings.Cut(line, "//")
	return strings.TrimRightFunc(line, textfile.IsBlank)
}

type parser struct {
	name     string
	line     int
	steps    []Step
	mistakes []error

	// These hold the APDU being read, and the position of the backslash that continues it.
	// openLine is 0 if the last line had no backslash.
	apdu                 []byte
	firstLine            int
	openLine, openColumn int
}

func (p *parser) parseLine(line string) (exit bool) {
	line, whole := strings.CutSuffix(withoutComment(line), ";")
	line = strings.TrimRightFunc(line, textfile.IsBlank)
	switch word := strings.TrimLeftFunc(line, textfile.IsBlank); {
	case word == "":
	case strings.EqualFold(word, "exit"):
		return true
	case strings.EqualFold(word, "reset"):
		p.rejectUnfinishedAPDU()
		p.steps = append(p.steps, Step{Place: place(p.name, p.line)})
	default:
		p.parseHex(line, word, whole)
	}
	return false
}

func (p *parser) parseHex(line, word string, whole bool) {
	if p.openLine == 0 {
		p.apdu, p.firstLine = nil, p.line
	}
	column := 1 + utf8.RuneCountInString(line[:len(line)-len(word)])
	text, continues := strings.CutSuffix(line, `\`)
	data, err := hextext.Parse(text)
	mistake, isMistake := errors.AsType[*hextext.Mistake](err)
	switch first := strings.FieldsFunc(word, textfile.IsBlank)[0]; {
	case isMistake && isWord(first):
		p.fail(p.line, column, fmt.Sprintf(`%.40q is not understood here; a line holds an APDU in hex, or "reset" or "exit" alone, and a comment starts with # or //`, word))
	case isMistake && []rune(text)[mistake.Column-1] == ';':
		p.fail(p.line, mistake.Column, "what follows the ; could be a command or a comment; give a command its own line, and start a comment with # or //")
	case isMistake:
		p.fail(p.line, mistake.Column, mistake.Problem)
	case err != nil && word != `\`:
		p.fail(p.line, column, err.Error())
	case len(p.apdu) <= maxAPDU && len(p.apdu)+len(data) > maxAPDU:
		p.fail(p.firstLine, 1, tooLong)
	}
	p.apdu, p.openLine = append(p.apdu, data...), 0
	if continues {
		p.openLine, p.openColumn = p.line, utf8.RuneCountInString(line)
	} else {
		p.steps = append(p.steps, Step{Place: place(p.name, p.firstLine), APDU: p.apdu, whole: whole})
	}
}

func (p *parser) rejectUnfinishedAPDU() {
	if p.openLine != 0 {
		p.fail(p.openLine, p.openColumn, `the \ continues the APDU, and no bytes follow; finish the APDU or remove the \`)
		p.openLine = 0
	}
}

func (p *parser) fail(line, column int, problem string) {
	p.mistakes = append(p.mistakes, fmt.Errorf("%s, column %d: %s", place(p.name, line), column, problem))
}

func place(name string, line int) string {
	if name == "" {
		return fmt.Sprintf("line %d", line)
	}
	return fmt.Sprintf("%s, line %d", name, line)
}

// isWord reports whether text looks like a misspelt command or another tool's comment, and not
// like hex with a typing mistake.
func isWord(text string) bool {
	return strings.HasPrefix(text, ";") ||
		len(text) > 2 && !strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsLetter(r) }) && strings.Trim(text, "ABCDEFabcdef") != ""
}
