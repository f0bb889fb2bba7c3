package script

import (
	"fmt"
	"regexp"
	"strconv"

	"cardbridge/internal/text/hextext"
	"cardbridge/iso7816"
)

// logFormat says how one tool logs its commands.
type logFormat struct {
	tool string
	// command matches the line on which a command starts, and read takes that match. It leaves
	// the parser on the command's last line.
	command *regexp.Regexp
	read    func(p *logParser, match []string) ([]byte, error)
	// statesSize is set if read checks the command against a size in the log.
	statesSize bool

	// The rest is optional.

	// reset matches a reset that the user asked for.
	reset *regexp.Regexp
	// response matches the label before a response or an ATR.
	response *regexp.Regexp
	// isOwnHex tells the tool's unlabelled hex from lines that do not belong in its log. If it is
	// nil, all such lines are the tool's.
	isOwnHex func(line string) bool
	// echoes is set if the tool prints a script's lines before it sends them.
	echoes bool
	// note sees each other line, and tells the parser where the next commands go.
	note func(p *logParser, line string)
	// skips reports whether a line that command matches is no command after all.
	skips func(p *logParser, line string) bool
}

func (f *logFormat) startsCommand(line string) bool {
	return f.command.MatchString(line) || f.reset != nil && f.reset.MatchString(line)
}

var logFormats = []*logFormat{openSCDebug, openSCTool, globalPlatformPro, pcscSpy, pcscd, scriptor}

// Outgoing APDU (5 bytes):
// 00 CA 00 14 00 .....
//
// Older versions write "Outgoing APDU data [    5 bytes] ===".
var openSCDebug = &logFormat{
	tool:       "OpenSC's debug log",
	command:    regexp.MustCompile(`^(?:[^#]*: )? *Outgoing APDU (?:\((\d+) bytes?\):|data \[ *(\d+) bytes\] =*)$`),
	statesSize: true,
	read: func(p *logParser, match []string) ([]byte, error) {
		return p.readDump(match[1]+match[2], func(line string, _ int) (string, bool) { return line, true })
	},
	note: readerNamedBy(regexp.MustCompile(`transmit: reader '(.*)'$`)),
}

// Sending: 00 CA 00 14 00
//
// gscriptor uses the same label, and wraps a command after 16 bytes.
var openSCTool = &logFormat{
	tool:     "opensc-tool or gscriptor",
	command:  regexp.MustCompile(`^ *Sending:(.*)`),
	read:     func(p *logParser, match []string) ([]byte, error) { return p.readWrapped(match[1]) },
	reset:    regexp.MustCompile(`^ *\[Reset\]$`),
	response: regexp.MustCompile(`^ *(?:Received\b|ATR:):?`),
	isOwnHex: func(line string) bool {
		_, isDump := hextext.ParseDumpLine(line)
		return isDump
	},
	note: readerNamedBy(regexp.MustCompile(`^ *Using reader with a card: (.*)`)),
}

// A>> T=1 (4+0005) 00A40400 05 A000000308 00
//
// Newer versions leave the protocol out, and may add a channel as in A#1>>.
var globalPlatformPro = &logFormat{
	tool:    "GlobalPlatformPro",
	command: regexp.MustCompile(`^ *[AB](?:#\d+)?>> +(?:T=\S+ +)?(?:\(4\+(\d+)\))?(.*?)( \[malformed\])?$`),
	read: func(_ *logParser, match []string) ([]byte, error) {
		apdu, err := hextext.Parse(match[2])
		if size, _ := strconv.Atoi(match[1]); err == nil && match[1] != "" && match[3] == "" {
			if command, err := iso7816.ParseCommand(apdu); err != nil || len(command.Data) != size {
				return nil, fmt.Errorf("the log announces %d data bytes, and the line has another number; paste all of it, on one line", size)
			}
		}
		return apdu, err
	},
	response: regexp.MustCompile(`^ *[AB](?:#\d+)?<<`),
	isOwnHex: never,
	note:     readerNamedBy(regexp.MustCompile(`SCardConnect\("(.*)", `)),
}

// 00000002 APDU: 00 CA 00 14 00
//
// With colours, a thread's number follows the time. The system's log puts its own prefix first.
var pcscd = &logFormat{
	tool:     "pcscd",
	command:  regexp.MustCompile(`^ *(?:[^#/]*pcscd(?:\[\d+\])?: )?(?:\d{8} )?(?:\[\w+\] )?APDU:(.*)`),
	read:     readRestOfLine,
	response: regexp.MustCompile(`^.*\bSW:`),
	isOwnHex: regexp.MustCompile(`^ *\d{8}(?: +\S\S)*$`).MatchString,
}

// > 00 CA 00 14 00
//
// `cardbridge send` prints the same on a terminal.
var scriptor = &logFormat{
	tool:     "scriptor",
	command:  regexp.MustCompile(`^ *> +((?:0x)?[0-9A-Fa-f]{2}.*)`),
	read:     readRestOfLine,
	reset:    regexp.MustCompile(`(?i)^ *> +reset$`),
	response: regexp.MustCompile(`^ *< `),
	isOwnHex: never,
	echoes:   true,
}

func never(string) bool { return false }

func readRestOfLine(_ *logParser, match []string) ([]byte, error) {
	return hextext.Parse(withoutComment(match[1]))
}

func readerNamedBy(pattern *regexp.Regexp) func(*logParser, string) {
	return func(p *logParser, line string) {
		if match := pattern.FindStringSubmatch(line); match != nil {
			p.reader = match[1]
		}
	}
}

// readDump reads a hex dump of a stated size from the lines that follow. bytesOf returns a line
// from its first byte on, or false for a line that is to be skipped.
func (p *logParser) readDump(statedSize string, bytesOf func(line string, offset int) (string, bool)) (data []byte, err error) {
	size, _ := strconv.Atoi(statedSize)
	for len(data) < size && p.at+1 < len(p.lines) {
		p.at++
		line, belongs := bytesOf(p.lines[p.at], len(data))
		if !belongs || line == "" {
			continue
		}
		part, isDump := hextext.ParseDumpLine(line)
		if !isDump {
			part, _ = hextext.Parse(line) // Someone may have cut the ASCII column off.
		}
		if len(part) != min(size-len(data), hextext.DumpWidth) {
			break
		}
		data = append(data, part...)
	}
	if size == 0 || len(data) != size {
		return nil, fmt.Errorf("the log announces %s bytes, and the dump below is cut short or altered; paste all of it as it was", statedSize)
	}
	return data, nil
}
