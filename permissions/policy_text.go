package permissions

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/tidwall/jsonc"

	"cardbridge/internal/text/textfile"
)

// policyText is a policy as JSON. The registry and profiles are turned into it too, so that one
// parser checks them all.
type policyText struct {
	json []byte
	// places says where each line came from. It is empty for a JSON file.
	places []string
}

func (t *policyText) addLine(place, line string) {
	t.json, t.places = append(t.json, line+"\n"...), append(t.places, place)
}

// endMember and close put the commas between members and entries.
func (t *policyText) endMember() { t.json = append(bytes.TrimSuffix(t.json, []byte("\n")), ",\n"...) }

func (t *policyText) close(place, bracket string) {
	if before, ok := bytes.CutSuffix(t.json, []byte(",\n")); ok {
		t.json = append(before, '\n')
	}
	t.addLine(place, bracket)
}

func (t *policyText) place(line int) string {
	if line <= len(t.places) {
		return t.places[line-1]
	}
	return fmt.Sprintf("line %d", line)
}

func quoted(text string) string {
	encoded, _ := json.Marshal(text) // a string always can be
	return string(encoded)
}

// plainJSON returns the text without its comments and with its lines in place, or else the
// mistake in its syntax.
func (t *policyText) plainJSON() ([]byte, error) {
	text := jsonc.ToJSON(t.json)
	if at := bytes.IndexAny(text, "\x00\ufffd"); at >= 0 {
		return nil, fmt.Errorf("%s: the file is in a legacy code page or another encoding; save it as UTF-8", t.place(textfile.Line(text, int64(at))))
	}
	// Unmarshal is used because only its offsets count from the start of the text.
	if syntax, ok := errors.AsType[*json.SyntaxError](json.Unmarshal(text, new(json.RawMessage))); ok {
		return nil, fmt.Errorf("%s: %w; a policy is JSON, with straight quotes, and comments after // or between /* and */", t.place(textfile.Line(text, syntax.Offset-1)), syntax)
	}
	return text, nil
}
