// Package prompt asks the user, in a window of the extension's or on a page that the host
// serves. Both show the same script, and exchange the messages of docs/protocol.md with it.
// Whoever has a prompt's token may answer it, and only the user's browser is ever given one.
package prompt

import (
	"context"
	"io/fs"
	"net/http"
	"sync"
	"time"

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
	// windowTimeout ends a prompt whose window never connects, because the extension could not
	// open it or the user closed it at once.
	windowTimeout = 30 * time.Second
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
	prompts map[string]*Dialog
}

// New returns a prompter that is served at address, such as http://127.0.0.1:27816.
// assets has prompt.js and prompt.css.
func New(address string, assets fs.FS) *Prompter {
	p := &Prompter{address: address, open: openurl.Open, prompts: map[string]*Dialog{}}
	p.routes = p.newRoutes(assets)
	return p
}

// Ask opens a prompt in the user's browser and waits for the answer. Use it as
// [permissions.Config.Ask]. Closing the prompt counts as a refusal. A prompt about a reader
// that holds a contact card ends with [permissions.ErrCardLeft] when that card is removed.
func (p *Prompter) Ask(ctx context.Context, question permissions.Question) (permissions.Decision, error) {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	c := &consent{question: question, asking: permissions.AskingOf(ctx)}
	c.dialog = p.newDialog(c.asking, c.view(), c.take)
	defer c.dialog.Close("")
	p.followReaders(ctx, c, func() { stop(permissions.ErrCardLeft) })
	if ctx.Err() != nil {
		return "", context.Cause(ctx)
	}
	c.dialog.show()
	answer, err := c.dialog.Next(ctx)
	if err != nil {
		return "", context.Cause(ctx)
	}
	if c.asking.Details.NotShown != nil {
		return "", c.asking.Details.NotShown
	}
	p.fillDetails(ctx, c, answer)
	return decisions[answer.Answer], nil
}

func (p *Prompter) find(token string) *Dialog {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.prompts[token]
}
