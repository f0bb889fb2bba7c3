package permissions

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"
)

const (
	// maxOpenPrompts is how many prompts unapproved origins may have open together. Approved
	// origins may have as many again.
	maxOpenPrompts = 4

	// longestPromptGrace keeps a prompt from staying open for long after its site has gone.
	longestPromptGrace = 5 * time.Second
)

// prompt is an open question. An asker has at most one. The authority's mu guards it.
type prompt struct {
	question Question
	asker    asker
	// confirms is set for a prompt that confirms one act. It grants nothing, and no other request
	// can join it. granted then says whether the site already has that kind of access.
	confirms, granted bool

	waiters  int
	joined   int  // how many requests have waited for it
	answered bool // the user has answered, and the answer is being stored
	withdraw context.CancelFunc
	done     chan struct{}
	refusal  error
}

// Confirm runs a prompt in which the user confirms one act, such as a signature. No grant stands
// in for that, so ask is called unless the site is refused outright. granted says whether the
// site has a grant of this kind, or the policy or Config.Allow lets it in.
//
// ask returns Once if the user confirmed, Block, or "" for a refusal, and may say more through
// [AskingOf]. Its context ends if the site is blocked meanwhile. Confirm returns ask's error, or
// else the refusal. Either is safe to show to the site.
func (v *Visit) Confirm(ctx context.Context, kind Kind, ask func(ctx context.Context, granted bool) (Decision, error)) error {
	p := &prompt{question: Question{Origin: v.origin, Kind: kind}, confirms: true, done: make(chan struct{})}
	if _, err := v.seek(ctx, p.question, p); err != nil {
		return err
	}
	life, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	go v.stopWhenBlocked(life, stop, p.question)
	var failure error
	asked := false
	v.runPrompt(life, p, func(ctx context.Context, _ *AnswerDetails) (answer Decision) {
		answer, failure = ask(ctx, p.granted)
		asked, failure = true, cmp.Or(context.Cause(life), failure)
		return answer
	})
	if !asked {
		return cmp.Or(p.refusal, context.Cause(life))
	}
	return cmp.Or(failure, p.refusal)
}

// seek decides a question of any kind, and waits for the user where that is needed. It returns a
// pass, unless it is given a confirmation. Then it returns once that is the site's open prompt.
func (v *Visit) seek(ctx context.Context, question Question, confirmation *prompt) (*Pass, error) {
	a := v.authority
	var logged string
	defer func() { v.logRefusal(logged) }() // runs after mu is unlocked
	a.lockCurrent()
	defer a.mu.Unlock()
	settled := func() bool {
		decision, _ := a.decide(v.scope, question)
		return decision == Block || decision != "" && confirmation == nil
	}
	// After a wait, decide once more even if ctx has just ended. If the user gave a one-time
	// grant, the caller must get the pass, because it is the caller that watches for the
	// card's removal.
	for waited := false; waited || ctx.Err() == nil; waited = true {
		decision, why := a.decide(v.scope, question)
		if confirmation != nil && decision != Block && v.scope.isPaused(a.askerFor(v.scope, v.origin)) {
			decision, why = Block, pausedDenial(v.origin) // even with a grant, since each request opens a prompt
		}
		switch {
		case decision == Block:
			logged = why.detail
			return nil, why.refusal
		case decision != "" && confirmation == nil:
			return v.issue(question, decision), nil
		case ctx.Err() != nil:
			return nil, ctx.Err()
		case !v.awaitView(ctx, settled):
			continue
		}
		asker := a.askerFor(v.scope, v.origin)
		p := v.scope.prompts[asker.key()]
		switch {
		case p == nil && confirmation != nil:
			confirmation.asker, confirmation.granted = asker, a.isGranted(v.scope, question)
			v.scope.prompts[asker.key()] = confirmation
			return nil, nil
		case p == nil:
			p = v.openPrompt(ctx, question, asker)
		}
		joins := confirmation == nil && !p.confirms && p.question == question
		if err := v.awaitPrompt(ctx, p, joins, settled); err != nil {
			return nil, err
		}
	}
	return nil, ctx.Err()
}

// openPrompt starts to put a question to Config.Ask. The caller must hold mu.
func (v *Visit) openPrompt(ctx context.Context, question Question, asker asker) *prompt {
	life, withdraw := context.WithCancel(context.WithoutCancel(ctx))
	p := &prompt{question: question, asker: asker, withdraw: withdraw, done: make(chan struct{})}
	v.scope.prompts[asker.key()] = p
	go v.runPrompt(life, p, func(ctx context.Context, details *AnswerDetails) (answer Decision) {
		err := errors.New("this cardbridge shows none")
		if ask := v.authority.config.Ask; ask != nil {
			answer, err = ask(ctx, question)
		}
		if err != nil {
			details.NotShown = err
			return ""
		}
		return answer
	})
	return p
}

// awaitPrompt waits until a prompt has ended, or the caller's question is settled in another way.
// If the caller joins the prompt, it gets the user's refusal. Otherwise it must decide again. The
// caller must hold mu, which is released during the wait.
func (v *Visit) awaitPrompt(ctx context.Context, p *prompt, joins bool, settled func() bool) error {
	a := v.authority
	if joins {
		p.waiters++
		p.joined++
		defer func() {
			if p.waiters--; p.waiters == 0 {
				a.withdrawPrompt(p, ctx.Err() != nil)
			}
		}()
	}
	for (!settled() || joins && p.answered) && ctx.Err() == nil && v.scope.prompts[p.asker.key()] == p {
		a.awaitChange(ctx, p.done)
	}
	if joins {
		return p.refusal
	}
	return nil
}

// awaitChange waits until event happens, a grant may have changed, or ctx ends. It reports whether
// it was the event. The caller must hold mu, which is released during the wait.
func (a *Authority) awaitChange(ctx context.Context, event <-chan struct{}) bool {
	changed := a.changed.Next()
	a.mu.Unlock()
	defer a.mu.Lock()
	select {
	case <-event:
		return true
	case <-changed:
	case <-ctx.Done():
	}
	return false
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

func (v *Visit) stopWhenBlocked(life context.Context, stop context.CancelCauseFunc, question Question) {
	a := v.authority
	a.mu.Lock()
	defer a.mu.Unlock()
	for ; life.Err() == nil; a.awaitChange(life, nil) {
		if decision, why := a.decide(v.scope, question); decision == Block {
			stop(why.refusal)
		}
	}
}

// runPrompt waits for room among the open prompts, calls ask, records the answer, and ends the prompt.
func (v *Visit) runPrompt(life context.Context, p *prompt, ask func(context.Context, *AnswerDetails) Decision) {
	a, saved, details := v.authority, make(chan error, 1), &AnswerDetails{}
	free, refusal := v.takePromptSlot(life, p)
	if free != nil {
		answer := ask(context.WithValue(life, askingKey{}, Asking{v.Private(), details, saved, v}), details)
		free()
		a.mu.Lock()
		p.answered = life.Err() == nil || answer != ""
		a.mu.Unlock()
		var unsaved error
		refusal, unsaved = v.recordAnswer(p, answer, details)
		if saved <- unsaved; unsaved != nil {
			a.config.Log.Error(unsaved.Error())
		}
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	p.refusal = refusal
	delete(v.scope.prompts, p.asker.key())
	close(p.done)
}

// takePromptSlot waits for room among the open prompts, and counts an unapproved origin's prompt.
// It returns neither result if the prompt is withdrawn first.
func (v *Visit) takePromptSlot(life context.Context, p *prompt) (free func(), refusal error) {
	a, slots := v.authority, v.authority.approvedSlots
	if !p.asker.approved {
		slots = a.unapprovedSlots
	}
	select {
	case slots <- struct{}{}:
	case <-life.Done():
		return nil, nil
	}
	free = func() { <-slots }
	if life.Err() != nil {
		free()
		return nil, nil
	}
	if !p.asker.approved && !a.budget.take(v.Private()) {
		free()
		grant := grantCommand(p.question)
		v.logRefusal("too many sites have asked lately, so no prompt was opened; wait a minute, or run: " + grant)
		return nil, fmt.Errorf("%w; or cardbridge's user can run: %s", errTooManyPrompts, grant)
	}
	return free, nil
}
