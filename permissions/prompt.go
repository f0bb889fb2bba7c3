package permissions

import (
	"context"
	"errors"
	"fmt"
	"time"
)

const (
	// maxOpenPrompts is for all sites together, since one can have many names.
	maxOpenPrompts = 4

	// A prompt whose page left counts as half a refusal: a page that keeps
	// reloading must not open prompts without end.
	refusalPoints    = 2
	withdrawalPoints = 1
	embargoPoints    = 3 * refusalPoints
	embargoLength    = 10 * time.Minute

	maxRefusedSites = 1024
)

// prompt is a site's one open question. All its pages that want the same wait
// for it together. The authority's mu guards it.
type prompt struct {
	question Question
	waiters  int
	withdraw context.CancelFunc
	done     chan struct{}
	refusal  error
}

// awaitUser returns nil when it is time to decide again. It needs mu, and lets go
// of it while it waits.
func (v *Visit) awaitUser(ctx context.Context, question Question) error {
	a := v.authority
	if v.site.prompt == nil {
		life, withdraw := context.WithCancel(context.Background())
		v.site.prompt = &prompt{question: question, withdraw: withdraw, done: make(chan struct{})}
		go v.ask(life, v.site.prompt)
	}
	p := v.site.prompt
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
	for decision := Decision(""); decision == "" && ctx.Err() == nil && v.site.prompt == p; decision, _ = a.decide(question) {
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
	a := v.authority
	answer, err := a.ask(life, p.question)
	var refusal error
	switch {
	case life.Err() != nil && answer == "":
		a.countRefusal(p.question, withdrawalPoints)
	case err != nil:
		grant := "cardbridge permissions grant " + string(v.origin) + " --all-readers"
		a.mu.Lock()
		v.tell(fmt.Sprintf("no prompt could be opened (%v); set BROWSER, or run: %s, or start cardbridge serve with --allow %s", err, grant, v.origin))
		a.mu.Unlock()
		refusal = errors.New("cardbridge could not open a window to ask; its user can run: " + grant)
	case answer == "":
		a.audit(v.origin, p.question.Reader, "refused")
		a.countRefusal(p.question, refusalPoints)
		refusal = errRefused
	case answer == Block:
		v.remember(p, answer)
		refusal = errRefused
	default:
		v.remember(p, answer)
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	p.refusal, v.site.prompt = refusal, nil
	close(p.done)
}

func (a *Authority) ask(life context.Context, question Question) (Decision, error) {
	if a.config.Ask == nil {
		return "", errors.New("this cardbridge shows none")
	}
	select {
	case a.slots <- struct{}{}:
		defer func() { <-a.slots }()
		return a.config.Ask(life, question)
	case <-life.Done():
		return "", life.Err()
	}
}

// remember falls back on this time for an "always" that cannot be stored.
func (v *Visit) remember(p *prompt, answer Decision) {
	question := p.question
	a, grant := v.authority, Grant{Origin: question.Origin, Reader: question.Reader, Decision: answer, Since: now()}
	var err error
	if answer != Once {
		if err = a.Put(grant); err != nil {
			a.config.Log.Error("your answer holds only this time", "reason", err)
		}
	}
	once := answer == Once || answer == Always && err != nil
	if once {
		a.audit(question.Origin, question.Reader, string(Once))
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	delete(a.refusals, question.Origin)
	// With no request left to watch the card, a reader's grant would pass to the next one.
	if grant.Decision = Once; once && v.site.pages > 0 && (question.Reader == "" || p.waiters > 0) {
		// An earlier suspend ends the earlier grants, and not this one.
		a.lapse()
		a.hasWoken()
		a.once = append(a.once, grant)
		a.config.OnChange()
	}
}

func (a *Authority) countRefusal(question Question, points int) {
	a.mu.Lock()
	if len(a.refusals) >= maxRefusedSites {
		clear(a.refusals)
	}
	a.refusals[question.Origin] += points
	enough := a.refusals[question.Origin] >= embargoPoints
	if enough {
		delete(a.refusals, question.Origin)
	}
	a.mu.Unlock()
	// Stored, so that it outlasts a daemon that exits when idle.
	embargo := Grant{Origin: question.Origin, Decision: Embargo, Since: now(), Until: now().Add(embargoLength)}
	if enough && a.Put(embargo) != nil {
		a.mu.Lock()
		defer a.mu.Unlock()
		a.once = append(a.once, embargo)
	}
}
