package testkit

import (
	"context"

	"cardbridge/host/identity"
	"cardbridge/host/prompt"
)

// kitPrompt is a prompt for a certificate or a PIN that the kit answers in place of the user.
// The kit gets a "prompt" event with each view, and "prompt-closed" with the outcome as its text.
type kitPrompt struct {
	controls *Controls
	id       int // zero if the kit answers no prompts
	answers  chan prompt.Answer
}

// OpenPrompt is used in place of the browser's prompt. It refuses until the kit has sent "answer-prompts".
func (c *Controls) OpenPrompt(_ context.Context, view any) identity.Dialog {
	p := &kitPrompt{controls: c, answers: make(chan prompt.Answer, 1)}
	c.mu.Lock()
	if c.prompts == nil {
		p.answers <- prompt.Answer{Answer: "refuse"}
	} else {
		c.lastCall++
		p.id, c.prompts[c.lastCall] = c.lastCall, p
	}
	c.mu.Unlock()
	p.Show(view)
	return p
}

// ConfirmLock is used in place of the prompt before a tag is made read-only. It confirms, because
// only a site that the kit has allowed gets this far, and the tag is a simulated one.
func (c *Controls) ConfirmLock(context.Context, any) identity.Dialog {
	p := &kitPrompt{controls: c, answers: make(chan prompt.Answer, 1)}
	p.answers <- prompt.Answer{Answer: "confirm"}
	return p
}

// handlePrompt drops an answer to a prompt that has closed, or that has yet to take the last one.
func (c *Controls) handlePrompt(r request) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.prompts == nil {
		c.prompts = map[int]*kitPrompt{}
	}
	if p := c.prompts[r.Prompt]; p != nil {
		select {
		case p.answers <- r.Answer:
		default:
		}
	}
}

func (p *kitPrompt) Show(view any) {
	if p.id != 0 {
		p.controls.send(event{Event: "prompt", ID: p.id, View: view})
	}
}

func (p *kitPrompt) Next(ctx context.Context) (prompt.Answer, error) {
	select {
	case answer := <-p.answers:
		return answer, nil
	case <-ctx.Done():
		return prompt.Answer{}, ctx.Err()
	}
}

func (p *kitPrompt) Close(outcome string) {
	p.controls.mu.Lock()
	delete(p.controls.prompts, p.id)
	p.controls.mu.Unlock()
	if p.id != 0 {
		p.controls.send(event{Event: "prompt-closed", ID: p.id, Text: outcome})
	}
}
