package permissions

import (
	"context"
	"errors"
	"fmt"
	"time"
)

const (
	// maxOpenPrompts is how many prompts unapproved origins may have open together. Allowed
	// origins may have as many again.
	maxOpenPrompts = 4

	// longestPromptGrace keeps a prompt from staying open for long after its site has gone.
	longestPromptGrace = 5 * time.Second
)

// prompt is an open question. There is at most one for each promptKey, and all pages with the
// same question wait for it together. The authority's mu guards it.
type prompt struct {
	question Question
	waiters  int
	joined   int  // how many requests have waited for it
	answered bool // the user has answered, and the answer is being stored
	withdraw context.CancelFunc
	done     chan struct{}
	refusal  error
}

// awaitUser opens a prompt, or joins the one that is open, and waits. It returns the refusal
// if the user refused, or nil if the caller should decide again. The caller must hold mu,
// which is released during the wait.
func (v *Visit) awaitUser(ctx context.Context, question Question) error {
	a, prompts, promptKey := v.authority, v.scope.prompts, question.promptKey()
	if prompts[promptKey] == nil {
		life, withdraw := context.WithCancel(context.WithoutCancel(ctx))
		prompts[promptKey] = &prompt{question: question, withdraw: withdraw, done: make(chan struct{})}
		go v.ask(life, prompts[promptKey])
	}
	p := prompts[promptKey]
	ours := p.question == question
	if ours {
		p.waiters++
		p.joined++
		defer func() {
			if p.waiters--; p.waiters == 0 {
				a.withdrawPrompt(p, ctx.Err() != nil)
			}
		}()
	}
	// The answer may also come from the command line, or from the policy.
	for decision := Decision(""); (decision == "" || ours && p.answered) && ctx.Err() == nil && prompts[promptKey] == p; decision, _ = a.decideIn(v.scope, question) {
		changed := a.changed.Next()
		a.mu.Unlock()
		select {
		case <-p.done:
		case <-changed:
		case <-ctx.Done():
		}
		a.mu.Lock()
	}
	if ours {
		return p.refusal
	}
	return nil
}

// withdrawPrompt closes a prompt that nobody waits for. If that is because its page has left,
// the prompt first waits a moment for the page to be loaded again. The caller must hold mu.
func (a *Authority) withdrawPrompt(p *prompt, pageLeft bool) {
	if a.config.ReloadGrace == 0 || !pageLeft {
		p.withdraw()
		return
	}
	joined := p.joined
	time.AfterFunc(min(a.config.ReloadGrace, longestPromptGrace), func() {
		a.mu.Lock()
		defer a.mu.Unlock()
		if p.joined == joined {
			p.withdraw()
		}
	})
}

func (v *Visit) ask(life context.Context, p *prompt) {
	a, saved, details := v.authority, make(chan error, 1), &AnswerDetails{}
	answer, opened, err := v.showPrompt(context.WithValue(life, askingKey{}, Asking{v.Private(), details, saved, v}), p.question)
	a.mu.Lock()
	p.answered = err == nil
	a.mu.Unlock()
	grant := "cardbridge permissions grant " + string(v.origin) + " --all-readers"
	if kind := p.question.Kind; kind != Raw {
		grant = "cardbridge permissions grant " + string(v.origin) + " --kind " + string(kind)
	}
	var refusal, unsaved error
	switch {
	case life.Err() != nil && answer == "":
		if opened {
			v.countUnanswered(p.question)
		}
	case errors.Is(err, errTooManyPrompts):
		v.logRefusal("too many sites have asked lately, so no prompt was opened; wait a minute, or run: " + grant)
		refusal = fmt.Errorf("%w; or cardbridge's user can run: %s", err, grant)
	case err != nil:
		v.logRefusal(fmt.Sprintf("no prompt could be opened (%v); set BROWSER, or run: %s, or start cardbridge serve with --allow %s", err, grant, v.origin))
		refusal = fmt.Errorf("%w; its user can run: %s", errNoPrompt, grant)
	case answer == "" && details.Unanswered:
		v.auditRefusal(p.question, "unanswered")
		v.countUnanswered(p.question)
		refusal = errUnanswered
	case answer == "":
		v.auditRefusal(p.question, "refused")
		v.countRefusal(p.question)
		if refusal = errRefused; details.Closed {
			refusal = errClosed
		}
	case answer == Block:
		unsaved, refusal = v.block(p.question), errBlocked
	default:
		unsaved = v.allow(p, answer, details)
	}
	if answer != "" && p.question.fromUnapproved() {
		a.budget.refund(v.Private())
	}
	if saved <- unsaved; unsaved != nil {
		a.config.Log.Error(unsaved.Error())
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	p.refusal = refusal
	delete(v.scope.prompts, p.question.promptKey())
	close(p.done)
}

// showPrompt waits until another prompt may be opened, and then asks the user.
func (v *Visit) showPrompt(life context.Context, question Question) (answer Decision, opened bool, err error) {
	a := v.authority
	if a.config.Ask == nil {
		return "", false, errors.New("this cardbridge shows none")
	}
	free, err := v.takePromptSlot(life, question)
	if err != nil {
		return "", false, err
	}
	defer free()
	answer, err = a.config.Ask(life, question)
	return answer, true, err
}

// takePromptSlot waits for room among the open prompts, and counts an unapproved origin's prompt.
func (v *Visit) takePromptSlot(ctx context.Context, question Question) (free func(), err error) {
	a, slots := v.authority, v.authority.readerSlots
	if question.fromUnapproved() {
		slots = a.unapprovedSlots
	}
	select {
	case slots <- struct{}{}:
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if err = ctx.Err(); err == nil && question.fromUnapproved() && !a.budget.take(v.Private()) {
		err = errTooManyPrompts
	}
	if err != nil {
		<-slots
		return nil, err
	}
	return func() { <-slots }, nil
}
