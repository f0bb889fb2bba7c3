package permissions

import (
	"errors"
	"fmt"
	"time"
)

const (
	// This many refusals put a site under an embargo.
	embargoRefusals = 3
	embargoLength   = 10 * time.Minute

	// A prompt whose page has left, or that has timed out, is no refusal. After this many in a
	// row the site must still pause between prompts, so that it cannot open them without end.
	unansweredLimit = 6
	pauseLength     = 2 * time.Minute

	maxCountedSites = 1024
)

// recordAnswer counts, audits and stores how a prompt of any kind has ended. It returns what the
// site is told if it may not go on, and why the answer could not be stored.
func (v *Visit) recordAnswer(p *prompt, answer Decision, details *AnswerDetails) (refusal, unsaved error) {
	a := v.authority
	if answer != "" && !p.asker.approved {
		a.budget.refund(v.Private())
	}
	switch {
	case !p.answered: // the prompt was withdrawn
		v.countUnanswered(p.asker)
		return nil, nil
	case errors.Is(details.NotShown, ErrCardLeft): // the question has lapsed, and was not refused
		v.countUnanswered(p.asker)
		return ErrCardLeft, nil
	case details.NotShown != nil && p.confirms:
		v.logRefusal(fmt.Sprintf("no prompt could be opened (%v); install the extension, or set BROWSER", details.NotShown))
		return errNoPrompt, nil
	case details.NotShown != nil:
		grant := grantCommand(p.question)
		v.logRefusal(fmt.Sprintf("no prompt could be opened (%v); set BROWSER, or run: %s, or start cardbridge serve with --allow %s", details.NotShown, grant, v.origin))
		return fmt.Errorf("%w; its user can run: %s", errNoPrompt, grant), nil
	case answer == "" && details.Unanswered:
		v.auditRefusal(p.asker, p.question.Reader, "unanswered")
		v.countUnanswered(p.asker)
		return errUnanswered, nil
	case answer == "":
		v.auditRefusal(p.asker, p.question.Reader, "refused")
		if details.CardTrouble && !p.granted {
			v.countUnanswered(p.asker)
		} else if !p.granted {
			v.countRefusal(p.asker)
		}
		if details.Closed {
			return errClosed, nil
		}
		return errRefused, nil
	case answer == Block:
		return errBlocked, v.block(p)
	case !p.confirms:
		unsaved = v.allow(p, answer, details)
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	delete(v.scope.refusals, p.asker.key())
	delete(v.scope.unanswered, p.asker.key())
	return nil, unsaved
}

// grantCommand returns the command that grants what a question asks for.
func grantCommand(q Question) string {
	if q.Kind == Raw {
		return "cardbridge permissions grant " + string(q.Origin) + " --all-readers"
	}
	return "cardbridge permissions grant " + string(q.Origin) + " --kind " + string(q.Kind)
}

// allow records the user's Once or Always, for the question and for any readers that were
// chosen with it. If an Always cannot be stored, it is treated as Once, and the error says so.
func (v *Visit) allow(p *prompt, answer Decision, details *AnswerDetails) (unsaved error) {
	a, question := v.authority, p.question
	grants := []Grant{{Origin: question.Origin, Reader: question.Reader, Kind: question.Kind, Decision: answer, Since: now()}}
	for _, reader := range details.Readers {
		if question.Reader == "" && question.Kind == Raw && reader != "" && !v.isReaderBlocked(reader) {
			grants = append(grants, Grant{Origin: question.Origin, Reader: reader, Decision: answer, Since: now()})
		}
	}
	once := answer == Once || v.Private()
	if !once {
		if err := a.Put(grants...); err != nil {
			once, unsaved = true, fmt.Errorf("the grant for %s was not saved, and holds only this time: %w", v.origin, err)
		}
	}
	for _, grant := range grants {
		if once && !v.Private() {
			a.audit(grant.Origin, grant.Reader, grant.Kind.qualify(string(Once)))
		}
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	if once {
		v.grantOnce(grants, details.AnyCard, p.waiters > 0)
	}
	return unsaved
}

// isReaderBlocked keeps an answer about the site from undoing a block of one of its readers.
func (v *Visit) isReaderBlocked(reader string) bool {
	a := v.authority
	a.mu.Lock()
	defer a.mu.Unlock()
	return has(a.stored, Block, Question{Origin: v.origin, Reader: reader})
}

// grantOnce adds one-time grants. It drops those for readers if no request is waiting for them
// any more, because nobody would watch for the card's removal. The caller must hold mu.
func (v *Visit) grantOnce(grants []Grant, anyCard, awaited bool) {
	a, state := v.authority, v.scope.origins[v.origin]
	// Take note of any earlier suspend now, so that it ends the earlier grants but not these.
	a.expireOneTimeGrants()
	a.hasWoken()
	for _, grant := range grants {
		if grant.Reader == "" || awaited {
			grant.Decision, grant.AnyCard = Once, anyCard && grant.Reader != ""
			v.scope.grants = grant.addTo(v.scope.grants)
		}
	}
	if state == nil { // the user answered between two pages
		v.scope.origins[v.origin] = &originState{passes: map[*Pass]struct{}{}}
		a.endOneTimeGrants(v.scope, v.origin)
	}
	a.changed.Raise()
	a.config.OnChange()
}

func (v *Visit) block(p *prompt) (unsaved error) {
	a, grant := v.authority, Grant{Origin: v.origin, Reader: p.question.Reader, Decision: Block, Since: now()}
	if v.Private() {
		v.keepInMemory(grant)
	} else {
		unsaved = a.Put(grant)
	}
	// A block covers only one origin. Count it as a refusal for the whole site too, or its
	// other origins could keep asking forever.
	if p.asker.key() != string(v.origin) {
		v.countRefusal(p.asker)
		return unsaved
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	delete(v.scope.refusals, p.asker.key())
	return unsaved
}

func (v *Visit) countRefusal(asker asker) {
	a, refusals, key := v.authority, v.scope.refusals, asker.key()
	a.mu.Lock()
	if len(refusals) >= maxCountedSites {
		clear(refusals)
	}
	refusals[key]++
	enough := refusals[key] >= embargoRefusals
	if enough {
		delete(refusals, key)
	}
	a.mu.Unlock()
	if !enough {
		return
	}
	// The embargo is stored, so that it still applies after an idle daemon has exited.
	embargo := Grant{Origin: v.origin, Decision: Embargo, Since: now(), Until: now().Add(embargoLength)}
	if v.Private() || a.save([]Grant{embargo}) != nil {
		v.keepInMemory(embargo)
	}
	v.auditRefusal(asker, "", string(Embargo))
}

// unansweredPrompts counts a site's prompts since the user last allowed it anything.
type unansweredPrompts struct {
	count int
	last  time.Time
}

func (v *Visit) countUnanswered(asker asker) {
	v.authority.mu.Lock()
	defer v.authority.mu.Unlock()
	unanswered, key := v.scope.unanswered, asker.key()
	if len(unanswered) >= maxCountedSites {
		clear(unanswered)
	}
	unanswered[key] = unansweredPrompts{unanswered[key].count + 1, time.Now()}
}

func (s *scope) isPaused(asker asker) bool {
	prompts := s.unanswered[asker.key()]
	return prompts.count >= unansweredLimit && time.Since(prompts.last) < pauseLength
}

func (v *Visit) keepInMemory(grant Grant) {
	a := v.authority
	a.mu.Lock()
	defer a.mu.Unlock()
	v.scope.grants = grant.addTo(v.scope.grants)
	a.recheckPasses(errRevoked)
}
