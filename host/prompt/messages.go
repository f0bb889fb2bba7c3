package prompt

import (
	"context"
	"errors"

	"cardbridge/internal/card/readerinfo"
	"cardbridge/internal/text/escape"
	"cardbridge/permissions"
)

// message is what a window is sent: the question whenever it changes, and at last the outcome.
// js/src/prompt has the other end.
type message struct {
	View *view `json:"view,omitempty"`
	// Outcome is the answer as it took effect, or "over" if the question ended without this window's answer.
	Outcome string `json:"outcome,omitempty"`
	// Unsaved says why the answer could not be stored.
	Unsaved string `json:"unsaved,omitempty"`
}

var overMessage = message{Outcome: "over"}

// view is a question as a window shows it.
type view struct {
	// Kind is "site" for the first question, which offers all readers, or "reader" for a
	// question about the one in Readers.
	Kind    string              `json:"kind"`
	Origin  permissions.Origin  `json:"origin"`
	Private bool                `json:"private,omitempty"`
	Readers []readerinfo.Reader `json:"readers"`
}

func newView(question permissions.Question, asking permissions.Asking) view {
	v := view{Kind: "site", Origin: question.Origin, Private: asking.Private, Readers: []readerinfo.Reader{}}
	if name := question.Reader; name != "" {
		v.Kind, v.Readers = "reader", []readerinfo.Reader{{Name: escape.Text(name), RealName: name, Card: readerinfo.Unchecked}}
	}
	return v
}

// answer is what a window sends.
type answer struct {
	Answer string `json:"answer"`
	// Reader is the name of the reader that was chosen on the first prompt, if one was.
	Reader string `json:"reader"`
	// OneCard keeps "this time" to one card even if that is a contactless one.
	OneCard bool `json:"oneCard"`
}

var decisions = map[string]permissions.Decision{
	"once": permissions.Once, "always": permissions.Always, "block": permissions.Block, "refuse": "",
}

func (pr *prompt) currentView() *view {
	pr.mu.Lock()
	defer pr.mu.Unlock()
	return new(pr.view)
}

// follow sends the view whenever it changes, until the prompt is over or ctx ends. While it runs,
// the prompt counts as shown in a window.
func (pr *prompt) follow(ctx context.Context, send func(message)) {
	if !deliver(pr, pr.windows, +1) {
		return
	}
	for {
		changed := pr.changed.Next()
		send(message{View: pr.currentView()})
		select {
		case <-changed:
		case <-pr.over:
			return
		case <-ctx.Done():
			deliver(pr, pr.windows, -1)
			return
		}
	}
}

// take hands an answer to Ask, and waits until it has been stored, so that the window can say
// if that failed. It returns an error for an answer that the prompt does not offer.
func (pr *prompt) take(a answer) (message, error) {
	decision, known := decisions[a.Answer]
	switch {
	case !known:
		return message{}, errors.New("the answer must be once, always, block or refuse")
	case pr.asking.Private && decision == permissions.Always:
		return message{}, errors.New("nothing is stored for a private window, so the answer must be once, block or refuse")
	case !deliver(pr, pr.answer, a):
		return overMessage, nil
	}
	outcome := message{Outcome: a.Answer}
	if pr.asking.Saved == nil {
		return outcome, nil
	}
	if err := <-pr.asking.Saved; err != nil {
		if outcome.Unsaved = err.Error(); decision == permissions.Always {
			outcome.Outcome = "once"
		}
	}
	return outcome, nil
}
