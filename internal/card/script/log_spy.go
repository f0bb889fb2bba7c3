package script

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
)

// pcsc-spy prints a function's name, and then its arguments with one more space before them. Each
// thread has its own indent, and their lines may be mixed.
var (
	spyCall       = regexp.MustCompile(`^( *(?:\(t\d+\) )?)(SCard\w+)$`)
	spyLength     = regexp.MustCompile(`^( *(?:\(t\d+\) )?) i bSendLength 0x[0-9A-Fa-f]+ \((\d+)\)$`)
	spyConnection = regexp.MustCompile(`^ *(?:\(t\d+\) +)?(i szReader|i hCard:|o phCard) (0x[0-9A-F?]+|.*)`)
)

// SCardTransmit
//
//	i bSendLength 0x00000005 (5)
//	i bSendBuffer
//	i  0000 00 CA 00 14 00      .....
var pcscSpy = &logFormat{
	tool:       "pcsc-spy",
	command:    spyLength,
	statesSize: true,
	read: func(p *logParser, match []string) ([]byte, error) {
		thread := match[1]
		if p.calls[thread] == "" {
			return nil, errors.New("the name of the function is missing, and SCardControl looks the same as SCardTransmit; paste from that name on")
		}
		return p.readDump(match[2], func(line string, offset int) (string, bool) {
			rest, sameThread := strings.CutPrefix(line, thread+" i ")
			if !sameThread {
				noteSpyLine(p, line)
			}
			// A command of another thread is not skipped, so that it makes the dump invalid and is not lost.
			belongs := sameThread && rest != "bSendBuffer" || spyLength.MatchString(line)
			return strings.TrimPrefix(strings.TrimLeft(rest, " "), fmt.Sprintf("%04X ", offset)), belongs
		})
	},
	note: noteSpyLine,
	skips: func(p *logParser, line string) bool {
		match := spyLength.FindStringSubmatch(line)
		return match != nil && p.calls[match[1]] != "" && p.calls[match[1]] != "SCardTransmit"
	},
}

func noteSpyLine(p *logParser, line string) {
	if call := spyCall.FindStringSubmatch(line); call != nil {
		p.calls[call[1]] = call[2]
	}
	switch match := spyConnection.FindStringSubmatch(line); {
	case match == nil:
	case match[1] == "i szReader":
		p.reader = match[2]
	case match[1] == "i hCard:":
		p.reader = p.handles[match[2]]
	default:
		p.handles[match[2]] = p.reader
	}
}
