// Package testcompat checks that the JSON which the program writes is compatible with frozen
// samples. Members other than "error" may be added, but none may be removed or changed.
package testcompat

import (
	"encoding/json"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// Keeps fails the test unless now contains everything that frozen does.
func Keeps(t *testing.T, frozen, now []byte) { handles{}.keeps(t, string(frozen), now, "") }

// handles maps the placeholders "@1", "@2" and so on to real handles.
type handles map[string]string

func (h handles) keeps(t *testing.T, frozen string, now []byte, where string) {
	var want, got any
	require.NoError(t, json.Unmarshal([]byte(frozen), &want), where)
	require.NoError(t, json.Unmarshal(now, &got), where)
	require.True(t, h.match(want, got), "%s\nfrozen: %s\nnow:    %s", where, frozen, now)
}

func (h handles) match(want, got any) bool {
	switch want := want.(type) {
	case map[string]any:
		got, ok := got.(map[string]any)
		for name, value := range want {
			ok = ok && h.match(value, got[name])
		}
		return ok && (got["error"] == nil || want["error"] != nil)
	case []any:
		got, ok := got.([]any)
		ok = ok && len(got) == len(want)
		for i, value := range want {
			ok = ok && h.match(value, got[i])
		}
		return ok
	case string:
		text, _ := got.(string)
		if strings.HasPrefix(want, "@") {
			h[want] = text
		}
		if want == "*" || strings.HasPrefix(want, "@") {
			return text != ""
		}
	}
	return want == got
}

// Peer is the program that a transcript is played against.
type Peer struct {
	Send    func(message []byte)
	Receive func() []byte
	// Do carries out a transcript's "!" line, which either causes an event or checks that one
	// happened.
	Do func(event string)
}

// Replay plays a transcript, whose lines are "> message", "< reply", "! event" or
// "# comment". In a reply "*" is any text, and "@1" a handle that later messages name.
func Replay(t *testing.T, path string, peer Peer) {
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	known, last := handles{}, ""
	for line := range strings.Lines(string(text)) {
		switch mark, rest, _ := strings.Cut(strings.TrimSpace(line), " "); mark {
		case ">":
			last = rest
			for name, handle := range known {
				rest = strings.ReplaceAll(rest, `"`+name+`"`, `"`+handle+`"`)
			}
			peer.Send([]byte(rest))
		case "<":
			known.keeps(t, rest, peer.Receive(), path+", after "+last)
		case "!":
			peer.Do(rest)
		default:
			require.Contains(t, []string{"", "#"}, mark, path)
		}
	}
}
