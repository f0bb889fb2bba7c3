// Package prompt asks the user on pages that the host serves. Whoever has a
// prompt's address may answer it, and only the user's browser is ever given one.
package prompt

import (
	"context"
	"crypto/rand"
	"io/fs"
	"net/http"
	"sync"
	"time"

	"cardbridge/internal/sys/openurl"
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

	mu sync.Mutex
	// prompts is keyed by the token in the prompt's URL. A cookie would not do, because
	// browsers send cookies to every port on the same host.
	prompts map[string]*prompt
}

type prompt struct {
	question permissions.Question
	asking   permissions.Asking
	answer   chan permissions.Decision
	windows  chan int // +1 when a window shows the prompt, -1 when it closes
	fetched  chan struct{}
	over     chan struct{}
}

// New returns a prompter that is served at address, such as http://127.0.0.1:27816.
// assets has prompt.js and prompt.css.
func New(address string, assets fs.FS) *Prompter {
	p := &Prompter{address: address, open: openurl.Open, prompts: map[string]*prompt{}}
	p.routes = p.newRoutes(assets)
	return p
}

// Ask opens a prompt in the user's browser and waits for the answer. Use it as
// [permissions.Config.Ask]. Closing the prompt, or ignoring it, counts as a refusal.
func (p *Prompter) Ask(ctx context.Context, question permissions.Question) (permissions.Decision, error) {
	token := rand.Text()
	pr := &prompt{question, permissions.AskingOf(ctx), make(chan permissions.Decision), make(chan int), make(chan struct{}, 1), make(chan struct{})}
	p.mu.Lock()
	p.prompts[token] = pr
	p.mu.Unlock()
	defer func() {
		p.mu.Lock()
		delete(p.prompts, token)
		p.mu.Unlock()
		close(pr.over)
	}()

	opener, ignored := p.open(p.address+promptPath+token), time.After(answerTimeout)
	var closed <-chan time.Time
	for windows := 0; ; {
		select {
		case answer := <-pr.answer:
			return answer, nil
		case err := <-opener:
			if opener = nil; err != nil && len(pr.fetched) == 0 {
				return "", err
			}
		case change := <-pr.windows:
			if windows, closed = windows+change, nil; windows == 0 {
				closed = time.After(reloadGrace)
			}
		case <-closed:
			return "", nil
		case <-ignored:
			return "", nil
		case <-ctx.Done():
			return "", ctx.Err()
		}
	}
}

func (p *Prompter) find(r *http.Request) *prompt {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.prompts[r.PathValue("token")]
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
