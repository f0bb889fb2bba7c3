package host

import (
	"bytes"
	"encoding/json"
	"errors"
)

var errTooDeep = errors.New("nested too deeply")

// decode parses a request. Like encoding/json, it carries on after a member of the wrong type,
// so that the error can be sent with the request's id.
func decode(message []byte, r *request) error {
	// Counting is far quicker than following the nesting, and settles it for every ordinary message.
	if bytes.Count(message, []byte("{"))+bytes.Count(message, []byte("[")) > maxNesting && nesting(message) > maxNesting {
		return errTooDeep
	}
	return json.Unmarshal(message, r)
}

// nesting returns how deeply a JSON text nests.
func nesting(message []byte) (deepest int) {
	depth, inString := 0, false
	for at := 0; at < len(message); at++ {
		switch c := message[at]; {
		case c == '"':
			inString = !inString
		case inString && c == '\\':
			at++
		case inString:
		case c == '{' || c == '[':
			depth++
			deepest = max(deepest, depth)
		case c == '}' || c == ']':
			depth--
		}
	}
	return deepest
}
