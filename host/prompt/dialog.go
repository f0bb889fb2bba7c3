package prompt

import (
	"context"
	"crypto/rand"
	"sync"
	"time"

	"cardbridge/internal/notify"
	"cardbridge/permissions"
)

// Answer is what a window sends.
type Answer struct {
	// Answer is the value of the button that was pressed.
	Answer string `json:"answer"`
	// Reader is the name of the reader that was chosen on a site's first prompt, if one was.
	Reader string `json:"reader"`
	// OneCard keeps "this time" to one card even if that is a contactless one.
	OneCard bool `json:"oneCard"`
	// Certificate is the id of the certificate that was chosen, and PIN is its key's.
	Certificate string `json:"certificate"`
	PIN         string `json:"pin"`
	// SecondPIN is for a key that wants one besides.
	SecondPIN string `json:"secondPin"`
	// Attempt repeats the view's count of confirmations, so that one that is sent twice uses up one try only.
	Attempt int `json:"attempt"`

	ownsPIN bool // PIN was made by this package, which may overwrite it
}

// message is what a window is sent: the view whenever it changes, and at last the outcome.
// js/src/prompt has the other end.
type message struct {
	View any `json:"view,omitempty"`
	// Outcome says how the prompt ended. It is "over" if that was not by this window's answer.
	Outcome string `json:"outcome,omitempty"`
	// Unsaved says why the answer could not be stored.
	Unsaved string `json:"unsaved,omitempty"`
}

const over = "over"

// Dialog is one open prompt. One goroutine calls Next and Close, and any may call Show.
type Dialog struct {
	prompter *Prompter
	token    string
	asking   permissions.Asking
	// unsaved waits until the last answer has been stored, and says why if it was not.
	unsaved func() string
	// take checks a window's answer, passes it to Next, and returns what the window is told in reply.
	take func(Answer) (message, error)

	answers chan Answer
	windows chan int // +1 when a window shows the prompt, -1 when it closes
	fetched chan struct{}
	ended   chan struct{}
	changed notify.Signal // raised when view has changed

	// Only Next uses these.
	opener      <-chan error
	neverShown  <-chan time.Time
	openWindows int
	closed      <-chan time.Time

	mu      sync.Mutex
	view    any
	outcome string
}

func (p *Prompter) newDialog(asking permissions.Asking, view any, take func(Answer) (message, error)) *Dialog {
	unsaved := sync.OnceValue(func() string {
		if asking.Saved != nil {
			if err := <-asking.Saved; err != nil {
				return err.Error()
			}
		}
		return ""
	})
	return &Dialog{
		prompter: p, asking: asking, unsaved: unsaved, token: rand.Text(), take: take, view: view,
		answers: make(chan Answer), windows: make(chan int), fetched: make(chan struct{}, 1), ended: make(chan struct{}),
	}
}

// Open opens a prompt that may take several answers, such as one for a PIN. view is sent to the
// window as JSON. ctx must come from the authority, as that of Ask does. The caller must Close it.
func (p *Prompter) Open(ctx context.Context, view any) *Dialog {
	d := p.newDialog(permissions.AskingOf(ctx), view, nil)
	d.take = func(a Answer) (message, error) {
		if !deliver(d, d.answers, a) {
			a.ClearPIN()
			return message{Outcome: over}, nil
		}
		return message{}, nil // what comes of it follows as a view or an outcome
	}
	d.show()
	return d
}

// show opens the window, in the page's own browser if that can be done.
func (d *Dialog) show() {
	p := d.prompter
	p.mu.Lock()
	p.prompts[d.token] = d
	p.mu.Unlock()
	if d.asking.OpenWindow(d.token) {
		d.neverShown = time.After(windowTimeout)
	} else {
		d.opener = p.open(p.address + promptPath + d.token)
	}
}

// Show replaces the view.
func (d *Dialog) Show(view any) {
	d.mu.Lock()
	d.view = view
	d.mu.Unlock()
	d.changed.Raise()
}

func (d *Dialog) currentView() message {
	d.mu.Lock()
	defer d.mu.Unlock()
	return message{View: d.view}
}

// Next waits for the user's next answer, and fails only if ctx ends. A prompt that is closed,
// ignored or never shown gives the answer "refuse", and the [permissions.AnswerDetails] say which.
func (d *Dialog) Next(ctx context.Context) (Answer, error) {
	refusal, details := Answer{Answer: "refuse"}, d.asking.Details
	for ignored := time.After(answerTimeout); ; {
		select {
		case answer := <-d.answers:
			return answer, nil
		case err := <-d.opener:
			if d.opener = nil; err != nil && len(d.fetched) == 0 {
				details.NotShown = err
				return refusal, nil
			}
		case <-d.neverShown:
			details.Unanswered = true
			return refusal, nil
		case change := <-d.windows:
			d.neverShown = nil
			if d.openWindows, d.closed = d.openWindows+change, nil; d.openWindows == 0 {
				d.closed = time.After(reloadGrace)
			}
		case <-d.closed:
			details.Closed = true
			return refusal, nil
		case <-ignored:
			details.Unanswered = true
			return refusal, nil
		case <-ctx.Done():
			return Answer{}, ctx.Err()
		}
	}
}

// Close ends the prompt, and sends its windows the outcome if there is one.
func (d *Dialog) Close(outcome string) {
	d.mu.Lock()
	d.outcome = outcome
	d.mu.Unlock()
	d.prompter.mu.Lock()
	delete(d.prompter.prompts, d.token)
	d.prompter.mu.Unlock()
	close(d.ended)
}

// follow sends the view whenever it changes, until the prompt is closed or ctx ends, and returns
// the outcome given to Close. While it runs, the prompt counts as shown in a window.
func (d *Dialog) follow(ctx context.Context, send func(message)) (last message) {
	for shown := deliver(d, d.windows, +1); shown; {
		changed := d.changed.Next()
		send(d.currentView())
		select {
		case <-changed:
		case <-d.ended:
			shown = false
		case <-ctx.Done():
			deliver(d, d.windows, -1)
			return message{}
		}
	}
	d.mu.Lock()
	last.Outcome = d.outcome
	d.mu.Unlock()
	if last.Outcome == "block" {
		last.Unsaved = d.unsaved()
	}
	return last
}

// deliver sends value to Next. It returns false if the prompt has been closed.
func deliver[T any](d *Dialog, to chan<- T, value T) bool {
	select {
	case to <- value:
		return true
	case <-d.ended:
		return false
	}
}
