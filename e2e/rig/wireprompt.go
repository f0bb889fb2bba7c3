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
	State        string
	Certificates []struct{ ID, Subject, Token, Problem string }
	LeftOut      []struct{ Reason, Holder string }
	Attempts     int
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
		var message struct{ View PromptView }
		require.NoError(p.t, p.views.Decode(&message), "waiting for %q after %+v", state, p.View)
		p.View = message.View
	}
	return p.View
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
