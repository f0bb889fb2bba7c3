package testkit

import (
	"encoding/hex"
	"fmt"
	"time"

	"cardbridge/host/prompt"
	"cardbridge/pcsc"
	"cardbridge/sim"
)

// version is the version of the messages defined here and in js/src/testing/messages.ts. Each
// message is one line of JSON.
const version = 1

// CheckVersion returns nil if the kit speaks our version. Otherwise its error says which side
// to update.
func CheckVersion(kit int) error {
	remedy := "the cardbridge package from npm"
	switch {
	case kit == version:
		return nil
	case kit > version:
		remedy = "the cardbridge program"
	}
	return fmt.Errorf("the test kit speaks version %d of the controls, and this program version %d; update %s", kit, version, remedy)
}

// request is a message from the kit. Every request except "answer" gets a "done" event with
// the same ID, in the order of the requests.
type request struct {
	ID     int    `json:"id"`
	Op     string `json:"op"`
	Reader int    `json:"reader"`
	// Name is an origin, READER:CARD, a card from the catalog, a path or a kind of fault.
	Name string `json:"name"`
	// Card is the number of a card that the test implements in the kit, or of one that was issued.
	Card int `json:"card"`
	// Options describe the card to issue.
	Options cardOptions `json:"options"`
	// Bytes is that card's ATR in "insert-function", or its response in "answer". It is nil if the
	// card's function failed.
	Bytes hexBytes `json:"bytes"`
	Delay float64  `json:"delay"` // in milliseconds
	// Prompt is the ID of a "prompt" event, and Answer is the answer to it.
	Prompt int           `json:"prompt"`
	Answer prompt.Answer `json:"answer"`
}

// event is a message to the kit.
type event struct {
	Event    string   `json:"event"`
	ID       int      `json:"id,omitempty"`
	Reader   int      `json:"reader"`
	Card     int      `json:"card,omitempty"`
	Names    []string `json:"names,omitempty"`
	Command  hexBytes `json:"command,omitempty"`
	Response hexBytes `json:"response,omitempty"`
	Text     string   `json:"text,omitempty"`
	Error    string   `json:"error,omitempty"`
	// View is a prompt as its window would show it.
	View any `json:"view,omitempty"`
}

type hexBytes []byte

func (b hexBytes) MarshalText() ([]byte, error) { return fmt.Appendf(nil, "%X", []byte(b)), nil }

func (b *hexBytes) UnmarshalText(text []byte) (err error) {
	*b, err = hex.AppendDecode([]byte{}, text)
	return err
}

var faultKinds = map[string]error{"": nil, "failed": pcsc.ErrNotTransacted, "mute": pcsc.ErrUnresponsiveCard, "pulled": pcsc.ErrRemovedCard}

func (r request) fault() (sim.Fault, error) {
	err, known := faultKinds[r.Name]
	if !known {
		return sim.Fault{}, fmt.Errorf("there is no fault %q; choose from failed, mute, pulled", r.Name)
	}
	return sim.Fault{Delay: time.Duration(r.Delay * float64(time.Millisecond)), Err: err}, nil
}
