package host

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
)

// longData is the length from which decode keeps the data member away from encoding/json,
// which visits each byte three times. In BenchmarkDecode, a 60 kB command takes 0.16 ms this
// way and 0.8 ms with encoding/json alone. That saves a page about a tenth of the 5.7 ms that
// such a transmit() takes (docs/speed.md). A short APDU has nothing to gain: encoding/json
// takes 3 µs of its 485.
const longData = 1024

var errTooDeep = errors.New("nested too deeply")

// decode parses a request. Like encoding/json, it carries on after a member of the wrong type,
// so that the error can be sent with the request's id.
func decode(message []byte, r *request) error {
	deepest, from, to := scanJSON(message)
	if deepest > maxNesting {
		return errTooDeep
	}
	if to-from >= longData && decodeLongData(message, from, to, r) {
		return nil
	}
	return json.Unmarshal(message, r)
}

// decodeLongData parses a request whose longest string is message[from:to]. It decodes that
// string as base64 itself, and gives only the rest to encoding/json. It returns false, and
// leaves r unchanged, if anything is invalid or the string is not the data member.
func decodeLongData(message []byte, from, to int, r *request) bool {
	const marker = "AAAA"
	text := message[from:to]
	// JSON forbids line breaks in a string, but Go's base64 decoder would skip them.
	if bytes.IndexByte(text, '\n') >= 0 || bytes.IndexByte(text, '\r') >= 0 {
		return false
	}
	data, err := base64.StdEncoding.AppendDecode(nil, text)
	if err != nil {
		return false
	}
	// To check that the string is the data member, parse the message once with the string
	// emptied and once with a marker in its place. Data must be empty only the first time.
	var emptied, marked request
	if json.Unmarshal(append(message[:from:from], message[to:]...), &emptied) != nil ||
		json.Unmarshal(append(append(message[:from:from], marker...), message[to:]...), &marked) != nil ||
		len(emptied.Data) != 0 || len(marked.Data) == 0 {
		return false
	}
	*r = emptied
	r.Data = data
	return true
}

// scanJSON returns how deeply the JSON text nests, and where the contents of its longest
// string begin and end.
func scanJSON(message []byte) (deepest, from, to int) {
	for at, depth := 0, 0; at < len(message); at++ {
		switch message[at] {
		case '{', '[':
			depth++
			deepest = max(deepest, depth)
		case '}', ']':
			depth--
		case '"':
			start := at + 1
			if at = endOfString(message, start); at-start > to-from {
				from, to = start, at
			}
		}
	}
	return deepest, from, to
}

// endOfString returns the index of the closing quote, or the message's length if there is
// none.
func endOfString(message []byte, start int) int {
	for at := start; ; at++ {
		next := bytes.IndexByte(message[at:], '"')
		if next < 0 {
			return len(message)
		}
		at += next
		if backslashes := at - start - len(bytes.TrimRight(message[start:at], `\`)); backslashes%2 == 0 {
			return at
		}
	}
}
