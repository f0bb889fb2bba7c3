package host

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
)

// longData is where it pays to keep data from encoding/json, which visits each byte three times.
const longData = 1024

var errTooDeep = errors.New("nested too deeply")

// decode reads a request. After a member of the wrong type it goes on, so the id is known.
func decode(message []byte, r *request) error {
	deepest, from, to := outline(message)
	if deepest > maxNesting {
		return errTooDeep
	}
	if to-from >= longData && decodeAround(message, from, to, r) {
		return nil
	}
	return json.Unmarshal(message, r)
}

// decodeAround reads a request whose longest string is message[from:to], if that is
// plainly its data. It leaves every doubt to the ordinary way.
func decodeAround(message []byte, from, to int, r *request) bool {
	const marker = "AAAA"
	text := message[from:to]
	// JSON forbids these in a string, and Go's base64 would skip them.
	if bytes.IndexByte(text, '\n') >= 0 || bytes.IndexByte(text, '\r') >= 0 {
		return false
	}
	data, err := base64.StdEncoding.AppendDecode(nil, text)
	if err != nil {
		return false
	}
	// The string is the data only if the data follows whatever stands in its place.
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

// outline finds how deep JSON text nests, and the contents of its longest string.
func outline(message []byte) (deepest, from, to int) {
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

// endOfString returns the place of the closing quote, or the end of the message.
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
