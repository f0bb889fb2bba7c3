package permissions

import (
	"context"
	"fmt"
)

// Kind is a kind of access. A grant of one kind gives nothing of another, but a block of a site
// covers all kinds.
type Kind string

// The kinds of access.
const (
	// Raw is navigator.smartCard, which lets a site send a card any command.
	Raw Kind = ""
	// Identity lets a site ask for a certificate or a signature, each of which the user confirms.
	Identity Kind = "identity"
	// NFC lets a site read and write the NDEF records of tags, on any reader.
	NFC Kind = "nfc"
)

// ParseKind reads a kind as a person writes it.
func ParseKind(text string) (Kind, error) {
	switch text {
	case "", "raw":
		return Raw, nil
	case string(Identity), string(NFC):
		return Kind(text), nil
	}
	return "", fmt.Errorf("there is no kind of access %q; choose raw, identity or nfc", text)
}

// qualify adds a narrower kind to an event of the audit log, as in "always-nfc".
func (k Kind) qualify(event string) string {
	if k == Raw {
		return event
	}
	return event + "-" + string(k)
}

// decideKind is decideIn for a confirmation. It returns Always if the site has a grant of this
// kind, even a one-time grant. The caller must hold mu.
func (a *Authority) decideKind(s *scope, origin Origin, kind Kind) (Decision, denial) {
	question := Question{Origin: origin}
	decision, why := a.overruleKind(origin, kind)
	ofKind := Question{Origin: origin, Kind: kind}
	granted := !s.private && has(a.stored, Always, ofKind) || has(s.grants, Once, ofKind)
	if decision == "" && granted && !isBlocked(a.stored, question) {
		decision = Always
	}
	switch {
	case decision == Block:
		return Block, why
	case s.isPaused(question): // even with a grant, since each request opens a prompt
		return Block, pausedDenial(origin)
	case decision == Always:
		return Always, denial{}
	case isBlocked(a.stored, question), isBlocked(s.grants, question):
		return Block, blockedDenial(origin)
	}
	return a.mayAsk(s, question)
}

// Confirm runs a prompt in which the user confirms one act, such as a signature. No grant stands
// in for that, so ask is called unless the site is refused outright. granted says whether the
// site has a grant of this kind, or the policy or Config.Allow lets it in.
//
// ask returns Once if the user confirmed, Block, or "" for a refusal, and may say more through
// [AskingOf]. Its context ends if the site is blocked meanwhile. Confirm returns ask's error, or
// else the refusal. Either is safe to show to the site.
func (v *Visit) Confirm(ctx context.Context, kind Kind, ask func(ctx context.Context, granted bool) (Decision, error)) error {
	a, question := v.authority, Question{Origin: v.origin}
	decide := func() (Decision, denial) { return a.decideKind(v.scope, v.origin, kind) }
	decision, done, err := v.awaitOwnPrompt(ctx, decide)
	if err != nil {
		return err
	}
	defer done()
	granted := decision == Always
	if !granted {
		free, err := v.takePromptSlot(ctx, question)
		if err != nil {
			return err
		}
		defer free()
	}
	life, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	go a.stopWhenBlocked(life, stop, decide)

	details := &AnswerDetails{}
	answer, failure := ask(context.WithValue(life, askingKey{}, Asking{Private: v.Private(), Details: details}), granted)
	if answer != "" && !granted {
		a.budget.refund(v.Private())
	}
	refusal := v.recordConfirmation(life, answer, details, granted)
	if failure != nil && life.Err() == nil {
		return failure
	}
	return refusal
}

// awaitOwnPrompt waits until the page is in view and its site has no other prompt open.
func (v *Visit) awaitOwnPrompt(ctx context.Context, decide func() (Decision, denial)) (_ Decision, done func(), err error) {
	a, prompts, key := v.authority, v.scope.prompts, Question{Origin: v.origin}.promptKey()
	var logged string
	defer func() { v.logRefusal(logged) }() // runs after mu is unlocked
	a.mu.Lock()
	defer a.mu.Unlock()
	a.load(false)
	refused := func() bool {
		decision, _ := decide()
		return decision == Block
	}
	for v.awaitView(ctx, refused) && prompts[key] != nil {
		other := prompts[key].done
		a.mu.Unlock()
		select {
		case <-other:
		case <-ctx.Done():
		}
		a.mu.Lock()
	}
	decision, why := decide()
	if decision == Block {
		logged = why.detail
		return "", nil, why.refusal
	} else if ctx.Err() != nil {
		return "", nil, ctx.Err()
	}
	own := &prompt{done: make(chan struct{})} // with no question, so that no request joins it
	prompts[key] = own
	return decision, func() {
		a.mu.Lock()
		defer a.mu.Unlock()
		delete(prompts, key)
		close(own.done)
	}, nil
}

func (a *Authority) stopWhenBlocked(life context.Context, stop context.CancelCauseFunc, decide func() (Decision, denial)) {
	for life.Err() == nil {
		a.mu.Lock()
		changed := a.changed.Next()
		if decision, why := decide(); decision == Block {
			stop(why.refusal)
		}
		a.mu.Unlock()
		select {
		case <-changed:
		case <-life.Done():
		}
	}
}

// recordConfirmation counts the answer, and returns the refusal if it was one.
func (v *Visit) recordConfirmation(life context.Context, answer Decision, details *AnswerDetails, granted bool) error {
	a, question := v.authority, Question{Origin: v.origin}
	switch {
	case life.Err() != nil:
		v.countUnanswered(question)
		return context.Cause(life)
	case details.NotShown != nil:
		v.logRefusal(fmt.Sprintf("no prompt could be opened (%v); install the extension, or set BROWSER", details.NotShown))
		return errNoPrompt
	case details.Unanswered:
		v.auditRefusal(question, "unanswered")
		v.countUnanswered(question)
		return errUnanswered
	case answer == Block:
		if err := v.block(question); err != nil {
			a.config.Log.Error(err.Error())
		}
		return errBlocked
	case answer == "":
		if v.auditRefusal(question, "refused"); !granted {
			v.countRefusal(question)
		}
		if details.Closed {
			return errClosed
		}
		return errRefused
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	delete(v.scope.refusals, question.promptKey())
	delete(v.scope.unanswered, question.promptKey())
	return nil
}

// Audit records something that the user has confirmed for the page's site, or a PIN that failed
// in the attempt. Nothing is recorded of a private window.
func (v *Visit) Audit(reader, event string) {
	if !v.Private() {
		v.authority.audit(v.origin, reader, event)
	}
}
