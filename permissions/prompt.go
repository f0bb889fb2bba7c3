package permissions

import (
	"context"
	"errors"
	"fmt"
	"time"
)

const (
	// maxOpenPrompts is for all strangers together, and again for all other sites.
	maxOpenPrompts = 4

	// A prompt whose page left counts as half a refusal: a page that keeps
	// reloading must not open prompts without end.
	refusalPoints    = 2
	withdrawalPoints = 1
	embargoPoints    = 3 * refusalPoints
	embargoLength    = 10 * time.Minute

	maxRefusedSites = 1024
)

var errTooManyPrompts = errors.New("too many sites have asked lately")

// prompt is an asker's one open question. All its pages that want the same wait
// for it together. The authority's mu guards it.
type prompt struct {
	question Question
	waiters  int
	answered bool // and the answer is being stored
	withdraw context.CancelFunc
	done     chan struct{}
	refusal  error
}

// awaitUser returns nil when it is time to decide again. It needs mu, and lets go
// of it while it waits.
func (v *Visit) awaitUser(ctx context.Context, question Question) error {
	a, prompts, asker := v.authority, v.scope.prompts, question.asker()
	if prompts[asker] == nil {
		life, withdraw := context.WithCancel(context.Background())
		prompts[asker] = &prompt{question: question, withdraw: withdraw, done: make(chan struct{})}
		go v.ask(life, prompts[asker])
	}
	p := prompts[asker]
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
	for decision := Decision(""); (decision == "" || ours && p.answered) && ctx.Err() == nil && prompts[asker] == p; decision, _ = a.decideIn(v.scope, question) {
		changed := a.changed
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
	answer, opened, err := v.open(context.WithValue(life, askingKey{}, Asking{v.Private(), saved}), p.question)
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
		v.tell(fmt.Sprintf("%v, so no prompt was opened; wait a minute, or run: %s", err, grant))
		refusal = fmt.Errorf("%w; try again in a minute, or cardbridge's user can run: %s", err, grant)
	case err != nil:
		v.tell(fmt.Sprintf("no prompt could be opened (%v); set BROWSER, or run: %s, or start cardbridge serve with --allow %s", err, grant, v.origin))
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
	if answer != "" && p.question.fromStranger() {
		a.budget.refund(v.Private())
	}
	if saved <- unsaved; unsaved != nil {
		a.config.Log.Error(unsaved.Error())
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	p.refusal = refusal
	delete(v.scope.prompts, p.question.asker())
	close(p.done)
}

// open waits for the question's turn, and then for the user.
func (v *Visit) open(life context.Context, question Question) (answer Decision, opened bool, err error) {
	a := v.authority
	if a.config.Ask == nil {
		return "", false, errors.New("this cardbridge shows none")
	}
	slots := a.readerSlots
	if question.fromStranger() {
		slots = a.strangerSlots
	}
	select {
	case slots <- struct{}{}:
		defer func() { <-slots }()
	case <-life.Done():
	}
	if life.Err() != nil {
		return "", false, life.Err()
	}
	if question.fromStranger() && !a.budget.take(v.Private()) {
		return "", false, errTooManyPrompts
	}
	answer, err = a.config.Ask(life, question)
	return answer, true, err
}

// allow falls back on this time for an "always" that cannot be stored, and says so.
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
	delete(v.scope.refusals, question.asker())
	// With no request left to watch the card, a reader's grant would pass to the next one.
	if grant.Decision = Once; once && v.site.pages > 0 && (question.Reader == "" || p.waiters > 0) {
		// An earlier suspend ends the earlier grants, and not this one.
		a.lapse()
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
	// A block is for one origin, so the site's other origins could go on asking without end.
	if question.asker() != string(question.Origin) {
		v.countRefusal(question, refusalPoints)
		return unsaved
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	delete(v.scope.refusals, question.asker())
	return unsaved
}

func (v *Visit) countRefusal(question Question, points int) {
	a, refusals, asker := v.authority, v.scope.refusals, question.asker()
	a.mu.Lock()
	if len(refusals) >= maxRefusedSites {
		clear(refusals)
	}
	refusals[asker] += points
	enough := refusals[asker] >= embargoPoints
	if enough {
		delete(refusals, asker)
	}
	a.mu.Unlock()
	if !enough {
		return
	}
	// Stored, so that it outlasts a daemon that exits when idle.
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
	a.review(errRevoked)
}
