package script

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"

	"cardbridge/internal/text/hextext"
	"cardbridge/internal/text/textfile"
)

// logParser reads one tool's commands from a log, and skips the rest.
type logParser struct {
	name   string
	format *logFormat
	lines  []string
	// at is the index of the line that is being read.
	at    int
	steps []Step

	// reader is where the log says that commands now go, and firstReader is where the first went.
	// Either is empty if the log does not say.
	reader, firstReader string
	// handles maps pcsc-spy's card handles to readers, and calls its threads to the function that
	// each is in.
	handles, calls map[string]string
}

// parseLog returns the commands of a log. isLog is false if no line is a command of a known tool.
func parseLog(name, text string) (steps []Step, isLog bool, err error) {
	lines := strings.Split(text, "\n")
	for i, line := range lines {
		lines[i] = textfile.CleanLogLine(line)
	}
	var parsers []*logParser
	for _, format := range logFormats {
		if slices.ContainsFunc(lines, format.startsCommand) {
			p := &logParser{name: name, format: format, lines: lines, handles: map[string]string{}, calls: map[string]string{}}
			err = errors.Join(err, p.parse())
			parsers = append(parsers, p)
		}
	}
	// opensc-tool -vvv prints its commands in both ways.
	if len(parsers) == 2 && parsers[0].format == openSCDebug && parsers[1].format == openSCTool && err == nil && includes(parsers[0].steps, parsers[1].steps) {
		parsers = parsers[:1]
	}
	switch {
	case len(parsers) == 0:
		return nil, false, nil
	case len(parsers) > 1:
		second := parsers[1].format
		return nil, true, fmt.Errorf("%s: this command is from %s, and others are from %s, so some may be there twice; paste one log at a time",
			place(name, 1+slices.IndexFunc(lines, second.startsCommand)), second.tool, parsers[0].format.tool)
	case err != nil:
		return nil, true, err
	}
	return parsers[0].steps, true, nil
}

// IsLog reports whether a line of text is a command in the log of a known tool.
func IsLog(text string) bool {
	_, isLog, _ := parseLog("", text)
	return isLog
}

// includes reports whether all has each step of some, in the same order.
func includes(all, some []Step) bool {
	for _, step := range all {
		if len(some) > 0 && bytes.Equal(step.APDU, some[0].APDU) {
			some = some[1:]
		}
	}
	return len(some) == 0
}

func (p *logParser) parse() error {
	// loose holds the lines since the last command that a script would send. scriptor echoes such
	// lines before it sends them. Any others were typed into the log, or wrapped on the way here.
	var loose []int
	// unanswered is a command that is no whole APDU. It may be a card's native command, or cut short.
	var unanswered *Step
	for ; p.at < len(p.lines); p.at++ {
		line := p.lines[p.at]
		switch {
		case p.format.skips != nil && p.format.skips(p, line):
		case p.format.startsCommand(line):
			step, err := p.readCommand()
			if err != nil {
				return err
			}
			if p.format.echoes && p.isEcho(loose, step) {
				loose = nil
			}
			if err := p.rejectDoubtful(loose, unanswered); err != nil {
				return err
			}
			if p.steps = append(p.steps, step); !p.format.statesSize && len(step.APDU) >= headerSize && !isAPDU(step.APDU) {
				unanswered = &step
			}
		case p.format.response != nil && p.format.response.MatchString(line):
			unanswered = nil
			_, _ = p.readWrapped(p.format.response.ReplaceAllString(line, "")) // This skips the response's other lines.
		case p.format.isOwnHex != nil && !p.format.isOwnHex(line) && isScriptLine(line):
			loose = append(loose, p.at)
		case p.format.note != nil:
			p.format.note(p, line)
		}
	}
	return p.rejectDoubtful(loose, unanswered)
}

func (p *logParser) readCommand() (Step, error) {
	step := Step{Place: place(p.name, p.at+1), whole: true}
	if p.firstReader == "" {
		p.firstReader = p.reader
	} else if p.reader != "" && p.reader != p.firstReader {
		return step, fmt.Errorf("%s: this command went to %.80q, and earlier ones to %.80q; paste only the part for one card", step.Place, p.reader, p.firstReader)
	}
	if p.format.reset != nil && p.format.reset.MatchString(p.lines[p.at]) {
		return step, nil
	}
	var err error
	step.APDU, err = p.format.read(p, p.format.command.FindStringSubmatch(p.lines[p.at]))
	if mistake, ok := errors.AsType[*hextext.Mistake](err); ok {
		err = errors.New(mistake.Problem) // Its column would count from the label and not from the line's start.
	} else if err == nil && len(step.APDU) > maxAPDU {
		err = errors.New(tooLong)
	}
	if err != nil {
		return step, fmt.Errorf("%s: in this command from %s, %w", step.Place, p.format.tool, err)
	}
	return step, nil
}

// readWrapped reads hex that starts with text, and goes on for as long as each line is full.
func (p *logParser) readWrapped(text string) ([]byte, error) {
	data, err := hextext.Parse(text)
	for part := data; len(part) == hextext.DumpWidth && p.at+1 < len(p.lines); data = append(data, part...) {
		if part, _ = hextext.Parse(p.lines[p.at+1]); part != nil {
			p.at++
		}
	}
	return data, err
}

func (p *logParser) isEcho(lines []int, step Step) bool {
	var text strings.Builder
	for _, at := range lines {
		text.WriteString(p.lines[at] + "\n")
	}
	echo, _ := parseScript("", text.String())
	return len(echo) == 1 && bytes.Equal(echo[0].APDU, step.APDU)
}

func (p *logParser) rejectDoubtful(loose []int, unanswered *Step) error {
	switch {
	case len(loose) > 0:
		return fmt.Errorf("%s: this line is in a log from %s, which does not mark it as a command or a response; "+
			"remove it, or join it to the line from which it was wrapped", place(p.name, loose[0]+1), p.format.tool)
	case unanswered != nil:
		return fmt.Errorf("%s: this command from %s looks cut short, because its length is wrong and no response follows; paste all of it", unanswered.Place, p.format.tool)
	}
	return nil
}

// isScriptLine reports whether the line holds bytes or a reset when it is read as a script.
func isScriptLine(line string) bool {
	line = strings.Trim(withoutComment(line), ` \;`)
	_, err := hextext.Parse(line)
	return err == nil || strings.EqualFold(line, "reset")
}
