// Package atrtext finds answers to reset in what people paste: a list with one on each line, or
// the output of certutil, the Windows registry, pcscd and other tools.
package atrtext

import (
	"iter"
	"regexp"
	"strings"
	"unicode/utf8"

	"cardbridge/internal/text/hextext"
	"cardbridge/internal/text/textfile"
)

// Found is one ATR, or the text that should have been one.
type Found struct {
	// Line is where it starts, from 1.
	Line int
	Text string
	ATR  []byte
	// Err comes from [hextext.Parse].
	Err error
}

var (
	// listLabel is what people write before an ATR in a list of them.
	listLabel = regexp.MustCompile(`(?i)^ *(?:ATR\b *[:=]?|hex:)`)
	// toolLabel is what only a tool prints before an ATR. The ATR may start on the next line.
	toolLabel = regexp.MustCompile(strings.Join([]string{
		`^[^#]*\bCard ATR:`,                  // pcscd and opensc-tool -v
		`^[ %]*--- +ATR *:`,                  // certutil -scinfo
		`(?i:^ *"ATR" *= *hex:)`,             // a .reg file
		`(?i:^ *ATR +REG_BINARY)`,            // reg query
		`^[^#]*match_atr_table: ATR +:`,      // OpenSC's debug log
		`^ *(?:\(t\d+\) +)?o +Atr:`,          // pcsc-spy
		`^ *< OK:`,                           // scriptor
		`^[ #]*SCardConnect\(.*\) -> T=\w+,`, // GlobalPlatformPro
	}, "|"))
	// toolLine is a line that shows the text to be from a tool that labels its ATRs as a list does,
	// or not at all: pcsc_scan, gscriptor, opensc-tool and `cardbridge readers`.
	toolLine = regexp.MustCompile(`^ *(?:Card state: |\[Reset\]$|Using reader with a card: |card present)`)
	// withColons is how opensc-tool prints an ATR, with no label.
	withColons = regexp.MustCompile(`^ *3[bf](?::[0-9a-f]{2})+$`)
	// likeATR matches a line that was meant as an ATR, even if it has a mistake.
	likeATR = regexp.MustCompile(`(?i)^\W*(?:ATR\b|hex:|(?:0?x)?3[bf])`)
)

// Scan yields the ATRs in the lines. In a list, each line that is not blank or a comment gives a
// result. In a tool's output, only the ATRs do, and each of them once.
//
// It yields an ATR as soon as its last line is read. But from a line of prose on, it holds the
// results back until a label shows that this is a tool's output, or until the lines end.
func Scan(lines iter.Seq[string]) iter.Seq[Found] {
	return func(yield func(Found) bool) {
		s := scanner{seen: map[string]bool{}}
		flush := func() bool {
			for _, found := range s.ready {
				if !yield(found) {
					return false
				}
			}
			s.ready = nil
			return true
		}
		for line := range lines {
			if s.read(textfile.CleanLogLine(line)); !s.holding && !flush() {
				return
			}
		}
		s.finish()
		flush()
	}
}

type scanner struct {
	line int
	// fromTool is set once the text is known to be a tool's output, and holding while that is in doubt.
	fromTool, holding bool
	seen              map[string]bool
	ready             []Found
	// open is an ATR that may go on in the next line. If inDump is set, that line is one of a hex
	// dump; otherwise this one ended in a backslash.
	open   *Found
	inDump bool
}

func (s *scanner) read(line string) {
	s.line++
	if s.open != nil && s.readContinuation(line) {
		return
	}
	s.finish()
	label := toolLabel.FindString(line)
	if !s.fromTool && (label != "" || toolLine.MatchString(line)) {
		s.fromTool, s.holding, s.ready = true, false, nil
	}
	if label == "" {
		label = listLabel.FindString(line)
	}
	// The label is replaced with spaces, so that an error names the column of the original text.
	rest := strings.Repeat(" ", utf8.RuneCountInString(label)) + line[len(label):]
	dumped, isDump := hextext.ParseDumpLine(rest)
	rest, _, _ = strings.Cut(rest, "#")
	found := Found{Line: s.line, Text: strings.TrimSpace(label + strings.TrimPrefix(rest, strings.Repeat(" ", utf8.RuneCountInString(label))))}
	switch text := strings.TrimSpace(rest); {
	case s.fromTool && (label == "" && !withColons.MatchString(line) || text == "(NULL)"), label == "" && text == "":
	case isDump && (dumped[0] == 0x3B || dumped[0] == 0x3F), text == "":
		found.ATR = dumped
		if s.open, s.inDump = &found, true; len(dumped)%hextext.DumpWidth != 0 {
			s.finish()
		}
	default:
		s.open = &found
		s.readHex(rest)
		s.holding = s.holding || !s.fromTool && found.Err != nil && !likeATR.MatchString(line)
	}
}

// readHex adds a line to the open ATR, and finishes it unless the line ends in a backslash.
func (s *scanner) readHex(line string) {
	line, continues := strings.CutSuffix(strings.TrimRight(line, " "), `\`)
	data, err := hextext.Parse(line)
	s.open.ATR, s.open.Err, s.inDump = append(s.open.ATR, data...), err, false
	if err != nil {
		s.open.Line = s.line
	}
	if !continues || err != nil {
		s.finish()
	}
}

func (s *scanner) readContinuation(line string) (continues bool) {
	if !s.inDump {
		s.readHex(line)
		return true
	}
	data, isDump := hextext.ParseDumpLine(line)
	if !isDump {
		// certutil's ASCII column is set off by three spaces, so it can be dropped even if it was altered.
		hex, _, _ := strings.Cut(strings.TrimSpace(line), "   ")
		data, _ = hextext.Parse(hex)
	}
	if s.open.ATR = append(s.open.ATR, data...); len(data) != hextext.DumpWidth {
		s.finish()
	}
	return data != nil
}

func (s *scanner) finish() {
	found := s.open
	if s.open = nil; found == nil {
		return
	}
	if found.Err == nil && found.ATR == nil {
		if s.fromTool {
			return // A tool prints the label for an empty reader too.
		}
		_, found.Err = hextext.Parse("")
	}
	if found.Err != nil {
		found.ATR = nil
	} else if s.fromTool {
		if s.seen[string(found.ATR)] {
			return
		}
		s.seen[string(found.ATR)] = true
	}
	s.ready = append(s.ready, *found)
}
