package prompt

import (
	"errors"
	"sync"

	"cardbridge/internal/card/readerinfo"
	"cardbridge/internal/text/escape"
	"cardbridge/permissions"
)

// consent is a prompt that asks whether a site may use the readers.
type consent struct {
	question permissions.Question
	asking   permissions.Asking
	dialog   *Dialog

	mu      sync.Mutex
	readers []readerinfo.Reader // nil until they have been listed
}

// consentView is that question as a window shows it.
type consentView struct {
	// Kind is "site" for the first question, which offers all readers, or "reader" for a
	// question about the one in Readers. It is "nfc" for the question about tags, which lists none.
	Kind    string              `json:"kind"`
	Origin  permissions.Origin  `json:"origin"`
	Private bool                `json:"private,omitempty"`
	Readers []readerinfo.Reader `json:"readers"`
}

func (c *consent) view() consentView {
	v := consentView{Kind: "site", Origin: c.question.Origin, Private: c.asking.Private, Readers: []readerinfo.Reader{}}
	if c.question.Kind == permissions.NFC {
		v.Kind = "nfc"
	} else if name := c.question.Reader; name != "" {
		v.Kind, v.Readers = "reader", []readerinfo.Reader{{Name: escape.Text(name), RealName: name, Card: readerinfo.Unchecked}}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.readers != nil {
		v.Readers = c.readers
	}
	return v
}

var decisions = map[string]permissions.Decision{
	"once": permissions.Once, "always": permissions.Always, "block": permissions.Block, "refuse": "",
}

// take hands an answer to Ask, and waits until it has been stored, so that the window can say
// if that failed. It returns an error for an answer that the prompt does not offer.
func (c *consent) take(a Answer) (message, error) {
	decision, known := decisions[a.Answer]
	switch {
	case !known:
		return message{}, errors.New("the answer must be once, always, block or refuse")
	case c.asking.Private && decision == permissions.Always:
		return message{}, errors.New("nothing is stored for a private window, so the answer must be once, block or refuse")
	case !deliver(c.dialog, c.dialog.answers, a):
		return message{Outcome: over}, nil
	}
	outcome := message{Outcome: a.Answer, Unsaved: c.dialog.unsaved()}
	if outcome.Unsaved != "" && decision == permissions.Always {
		outcome.Outcome = "once"
	}
	return outcome, nil
}
