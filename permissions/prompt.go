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

	// Refusals add up to an embargo. A prompt whose page has left counts as half a refusal, so
	// that a page cannot open endless prompts by reloading.
	refusalPoints    = 2
	withdrawalPoints = 1
	embargoPoints    = 3 * refusalPoints
	embargoLength    = 10 * time.Minute

	maxRefusedSites = 1024
)

var errTooManyPrompts = errors.New("too many sites have asked lately")

// prompt is an open question. There is at most one for each promptKey, and all pages with the
// same question wait for it together. The authority's mu guards it.
type prompt struct {
	question Question
	waiters  int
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
		life, withdraw := context.WithCancel(context.Background())
		prompts[promptKey] = &prompt{question: question, withdraw: withdraw, done: make(chan struct{})}
		go v.ask(life, prompts[promptKey])
	}
	p := prompts[promptKey]
	ours := p.question == question
	if ours {
		p.waiters++
		defer func() {
			if p.waiters--; p.waiters == 0 {
				p.withdraw()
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

func (v *Visit) ask(life context.Context, p *prompt) {
	a, saved := v.authority, make(chan error, 1)
	answer, opened, err := v.showPrompt(context.WithValue(life, askingKey{}, Asking{v.Private(), saved}), p.question)
	a.mu.Lock()
	p.answered = answer != ""
	a.mu.Unlock()
	grant := "cardbridge permissions grant " + string(v.origin) + " --all-readers"
	var refusal, unsaved error
	switch {
	case life.Err() != nil && answer == "":
		if opened {
			v.countRefusal(p.question, withdrawalPoints)
		}
	case errors.Is(err, errTooManyPrompts):
		v.logRefusal(fmt.Sprintf("%v, so no prompt was opened; wait a minute, or run: %s", err, grant))
		refusal = fmt.Errorf("%w; try again in a minute, or cardbridge's user can run: %s", err, grant)
	case err != nil:
		v.logRefusal(fmt.Sprintf("no prompt could be opened (%v); set BROWSER, or run: %s, or start cardbridge serve with --allow %s", err, grant, v.origin))
		refusal = errors.New("cardbridge could not open a window to ask; its user can run: " + grant)
	case answer == "":
		v.auditRefusal(p.question, "refused")
		v.countRefusal(p.question, refusalPoints)
		refusal = errRefused
	case answer == Block:
		unsaved, refusal = v.block(p.question), errRefused
	default:
		unsaved = v.allow(p, answer)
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
	slots := a.readerSlots
	if question.fromUnapproved() {
		slots = a.unapprovedSlots
	}
	select {
	case slots <- struct{}{}:
		defer func() { <-slots }()
	case <-life.Done():
	}
	if life.Err() != nil {
		return "", false, life.Err()
	}
	if question.fromUnapproved() && !a.budget.take(v.Private()) {
		return "", false, errTooManyPrompts
	}
	answer, err = a.config.Ask(life, question)
	return answer, true, err
}

// allow records the user's Once or Always. If an Always cannot be stored, it is treated as
// Once, and the error says so.
func (v *Visit) allow(p *prompt, answer Decision) (unsaved error) {
	a, question := v.authority, p.question
	grant := Grant{Origin: question.Origin, Reader: question.Reader, Decision: answer, Since: now()}
	once := answer == Once || v.Private()
	if !once {
		if err := a.Put(grant); err != nil {
			once, unsaved = true, fmt.Errorf("the grant for %s was not saved, and holds only this time: %w", v.origin, err)
		}
	}
	if once && !v.Private() {
		a.audit(question.Origin, question.Reader, string(Once))
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	delete(v.scope.refusals, question.promptKey())
	// Drop a one-time grant for a reader if no request is waiting for it any more. Nobody
	// would watch for the card's removal, so the grant would also cover the next card.
	if grant.Decision = Once; once && v.originState.pages > 0 && (question.Reader == "" || p.waiters > 0) {
		// Take note of any earlier suspend now, so that it ends the earlier grants but not
		// this one.
		a.expireOneTimeGrants()
		a.hasWoken()
		v.scope.grants = append(v.scope.grants, grant)
		a.config.OnChange()
	}
	return unsaved
}

func (v *Visit) block(question Question) (unsaved error) {
	a, grant := v.authority, Grant{Origin: question.Origin, Reader: question.Reader, Decision: Block, Since: now()}
	if v.Private() {
		v.keepInMemory(grant)
	} else {
		unsaved = a.Put(grant)
	}
	// A block covers only one origin. Count it as a refusal for the whole site too, or its
	// other origins could keep asking forever.
	if question.promptKey() != string(question.Origin) {
		v.countRefusal(question, refusalPoints)
		return unsaved
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	delete(v.scope.refusals, question.promptKey())
	return unsaved
}

func (v *Visit) countRefusal(question Question, points int) {
	a, refusals, promptKey := v.authority, v.scope.refusals, question.promptKey()
	a.mu.Lock()
	if len(refusals) >= maxRefusedSites {
		clear(refusals)
	}
	refusals[promptKey] += points
	enough := refusals[promptKey] >= embargoPoints
	if enough {
		delete(refusals, promptKey)
	}
	a.mu.Unlock()
	if !enough {
		return
	}
	// The embargo is stored, so that it still applies after an idle daemon has exited.
	embargo := Grant{Origin: question.Origin, Decision: Embargo, Since: now(), Until: now().Add(embargoLength)}
	if v.Private() || a.save([]Grant{embargo}) != nil {
		v.keepInMemory(embargo)
	}
	v.auditRefusal(question, string(Embargo))
}

func (v *Visit) keepInMemory(grant Grant) {
	a := v.authority
	a.mu.Lock()
	defer a.mu.Unlock()
	v.scope.grants = grant.addTo(v.scope.grants)
	a.recheckPasses(errRevoked)
}
