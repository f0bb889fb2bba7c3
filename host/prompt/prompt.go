// Package prompt asks the user, in a window of the extension's or on a page that the host
// serves. Both show the same script, and exchange the messages of docs/protocol.md with it.
// Whoever has a prompt's token may answer it, and only the user's browser is ever given one.
package prompt

import (
	"context"
	"crypto/rand"
	"io/fs"
	"net/http"
	"sync"
	"time"

	"cardbridge/host/internal/promptwindow"
	"cardbridge/internal/notify"
	"cardbridge/internal/sys/openurl"
	"cardbridge/pcsc"
	"cardbridge/permissions"
)

const (
	// answerTimeout ends a prompt that nobody answers.
	answerTimeout = 5 * time.Minute
	// reloadGrace is how long a prompt may have no window before it counts as closed. It
	// allows for a reload.
	reloadGrace = 2 * time.Second
)

// Prompter shows prompts. It is the http.Handler for their pages.
type Prompter struct {
	routes  http.Handler
	address string
	open    func(url string) <-chan error
	// See ShowReaders.
	status, backend pcsc.ResourceManager

	mu sync.Mutex
	// prompts is keyed by the token in the prompt's URL. A cookie would not do, because
	// browsers send cookies to every port on the same host.
	prompts map[string]*prompt
}

// prompt is one open question.
type prompt struct {
	question permissions.Question
	asking   permissions.Asking
	answer   chan answer
	windows  chan int // +1 when a window shows the prompt, -1 when it closes
	fetched  chan struct{}
	over     chan struct{}
	changed  notify.Signal // raised when view has changed

	mu   sync.Mutex
	view view
}

// New returns a prompter that is served at address, such as http://127.0.0.1:27816.
// assets has prompt.js and prompt.css.
func New(address string, assets fs.FS) *Prompter {
	p := &Prompter{address: address, open: openurl.Open, prompts: map[string]*prompt{}}
	p.routes = p.newRoutes(assets)
	return p
}

// Ask opens a prompt in the user's browser and waits for the answer. Use it as
// [permissions.Config.Ask]. Closing the prompt counts as a refusal.
func (p *Prompter) Ask(ctx context.Context, question permissions.Question) (permissions.Decision, error) {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	token, asking := rand.Text(), permissions.AskingOf(ctx)
	pr := &prompt{
		question: question, asking: asking, view: newView(question, asking),
		answer: make(chan answer), windows: make(chan int), fetched: make(chan struct{}, 1), over: make(chan struct{}),
	}
	p.followReaders(ctx, pr)
	p.mu.Lock()
	p.prompts[token] = pr
	p.mu.Unlock()
	defer func() {
		p.mu.Lock()
		delete(p.prompts, token)
		p.mu.Unlock()
		close(pr.over)
	}()
	if ctx.Err() != nil {
		return "", ctx.Err()
	}

	var opener <-chan error
	if !promptwindow.Open(ctx, token) {
		opener = p.open(p.address + promptPath + token)
	}
	var closed <-chan time.Time
	for windows, ignored := 0, time.After(answerTimeout); ; {
		select {
		case answer := <-pr.answer:
			p.fillDetails(ctx, pr, answer)
			return decisions[answer.Answer], nil
		case err := <-opener:
			if opener = nil; err != nil && len(pr.fetched) == 0 {
				return "", err
			}
		case change := <-pr.windows:
			if windows, closed = windows+change, nil; windows == 0 {
				closed = time.After(reloadGrace)
			}
		case <-closed:
			asking.Details.Closed = true
			return "", nil
		case <-ignored:
			asking.Details.Unanswered = true
			return "", nil
		case <-ctx.Done():
			return "", ctx.Err()
		}
	}
}

func (p *Prompter) find(token string) *prompt {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.prompts[token]
}

// deliver sends value to Ask. It returns false if Ask has already returned.
func deliver[T any](pr *prompt, to chan<- T, value T) bool {
	select {
	case to <- value:
		return true
	case <-pr.over:
		return false
	}
}
