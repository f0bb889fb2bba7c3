//go:build e2e && linux

package rig

import (
	"encoding/json"
	"net/http"
	"net/url"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"
)

// WirePrompt is a served identity prompt, shown and answered with no browser.
type WirePrompt struct {
	t       testing.TB
	address string
	views   *json.Decoder
	// View is what the prompt showed last.
	View PromptView
}

// PromptView is the part of an identity prompt that tests look at.
type PromptView struct {
	State, Problem string
	Certificates   []struct{ ID, Subject, Token, Problem string }
	LeftOut        []struct{ Reason, Holder string }
	Attempts       int
}

// NextWirePrompt opens the next served prompt.
func (a *Account) NextWirePrompt() *WirePrompt {
	address := a.Opened.Await(`(\S+)\n`)
	request, err := http.NewRequestWithContext(Bounded(a.T), http.MethodGet, address+"/wait", nil)
	require.NoError(a.T, err)
	response, err := http.DefaultClient.Do(request)
	require.NoError(a.T, err)
	a.T.Cleanup(func() { _ = response.Body.Close() }) // closing it sooner would close the prompt
	return &WirePrompt{t: a.T, address: address, views: json.NewDecoder(response.Body)}
}

// Await waits until the prompt is in that state.
func (p *WirePrompt) Await(state string) PromptView {
	p.t.Helper()
	for p.View.State != state {
		p.Next()
	}
	return p.View
}

// Next waits until the prompt changes.
func (p *WirePrompt) Next() {
	p.t.Helper()
	var message struct{ View PromptView }
	require.NoError(p.t, p.views.Decode(&message), "after %+v", p.View)
	p.View = message.View
}

// AwaitEnd waits until the prompt is over, and returns why its answer was not saved, if it was not.
func (p *WirePrompt) AwaitEnd() (unsaved string) {
	p.t.Helper()
	var message struct{ Outcome, Unsaved string }
	for message.Outcome == "" {
		require.NoError(p.t, p.views.Decode(&message))
	}
	return message.Unsaved
}

// Answer presses a button that needs nothing else.
func (p *WirePrompt) Answer(value string) { p.post(url.Values{"answer": {value}}) }

// Confirm waits for certificates, and confirms the first.
func (p *WirePrompt) Confirm(pin string) {
	p.t.Helper()
	view := p.Await("choose")
	p.post(url.Values{"answer": {"confirm"}, "certificate": {view.Certificates[0].ID}, "pin": {pin}, "attempt": {strconv.Itoa(view.Attempts)}})
}

func (p *WirePrompt) post(answer url.Values) {
	response, err := http.PostForm(p.address, answer)
	require.NoError(p.t, err)
	require.NoError(p.t, response.Body.Close())
}
