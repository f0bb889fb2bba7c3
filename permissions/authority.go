package permissions

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"time"

	"cardbridge/internal/ratelimit"
	"cardbridge/internal/sys/store"
)

// Config is what an authority needs. Only Log is required.
type Config struct {
	// Folder holds the grants and the audit log. Without it nothing is stored.
	Folder     string
	PolicyFile string
	// Allow lets sites use every reader, unless the policy blocks them.
	Allow []Origin
	// Ask puts a question to the user, and withdraws it when ctx ends. It returns
	// Once, Always or Block; "" for a refusal; or why it could not ask.
	// [AskingOf] tells it more.
	Ask func(ctx context.Context, question Question) (Decision, error)
	// OnChange is called when a grant or the audit log has changed here. It must
	// neither block nor call the authority.
	OnChange func()
	Log      *slog.Logger
}

// Authority decides. In order of rank it heeds the policy, Config.Allow, the
// user's grants, and then the user.
//
// It has no watcher and no timer: each check looks whether the files have changed,
// and at the clocks.
type Authority struct {
	config     Config
	timeAsleep func() time.Duration
	refusalLog *slog.Logger // bounded, since any site can get itself refused
	budget     *promptBudget
	// These hold one value for each open prompt. Strangers have their own, so that
	// they cannot keep a site that has been let in from asking for a reader.
	strangerSlots, readerSlots chan struct{}

	saving sync.Mutex // held while the grants are written, and taken before mu

	// Every APDU takes mu, so nothing that a stranger causes is written to disk under it.
	mu                       sync.Mutex
	policyStamp, storedStamp store.Stamp
	policy                   Policy
	policyErr                error
	stored                   []Grant // the file's, with the unsaved edits applied
	storedErr                error
	unsaved                  []edit
	normal, private          *scope
	slept                    time.Duration // timeAsleep, when last asked
	watches                  []*revocationWatch
	changed                  chan struct{}   // closed and replaced at each review
	audited                  map[Record]bool // in auditedMinute
	auditedMinute            time.Time
}

// site is an origin that has pages open.
type site struct {
	pages  int
	passes map[*Pass]struct{}
}

// New returns an authority. It reads its files when it first needs them.
func New(config Config) *Authority {
	if config.OnChange == nil {
		config.OnChange = func() {}
	}
	if config.Log == nil {
		config.Log = slog.New(slog.DiscardHandler)
	}
	return &Authority{
		config: config, timeAsleep: timeAsleep, refusalLog: ratelimit.Log(config.Log), budget: newPromptBudget(config.Folder),
		strangerSlots: make(chan struct{}, maxOpenPrompts), readerSlots: make(chan struct{}, maxOpenPrompts),
		normal: newScope(false), private: newScope(true), changed: make(chan struct{}),
	}
}

// Reload reads the policy and the grants now, and cuts whatever they no longer allow.
func (a *Authority) Reload() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.load(true)
}

// load needs mu.
func (a *Authority) load(force bool) {
	if path := a.config.PolicyFile; path != "" && (a.policyStamp.Changed(path) || force) {
		before := a.policyErr
		a.policy, a.policyErr = readPolicy(path)
		a.report(before, a.policyErr)
		force = true
	}
	if file := grantsFile(a.config.Folder); a.config.Folder != "" && (a.storedStamp.Changed(file.Path) || force) {
		stored, err := file.Read()
		a.report(a.storedErr, err)
		a.stored, a.storedErr, force = applyAll(a.unsaved, stored.Grants), err, true
	}
	if force {
		a.review(errRevoked)
	}
	a.lapse()
}

func (a *Authority) report(before, now error) {
	if now != nil && (before == nil || before.Error() != now.Error()) {
		a.config.Log.Error(now.Error())
	}
}

// review ends the passes that have lost their ground. It needs mu.
func (a *Authority) review(reason error) {
	for _, s := range a.scopes() {
		for origin, site := range s.sites {
			for pass := range site.passes {
				if decision, _ := a.decideIn(s, Question{origin, pass.reader}); decision != Always && decision != Once {
					delete(site.passes, pass)
					pass.end(reason)
				}
			}
		}
	}
	a.announceRevoked(func(p *Pass) bool { return a.isWithdrawn(p) || a.isWithdrawnInPrivate(p) })
	close(a.changed)
	a.changed = make(chan struct{})
}

// Admits reports whether origin would be let in with no prompt.
func (a *Authority) Admits(origin Origin) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.load(false)
	decision, _ := a.decide(Question{Origin: origin})
	return decision == Always || decision == Once
}

// Overrule says what outranks the user's grants for origin, or "" if nothing does.
func (a *Authority) Overrule(origin Origin) string {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.load(false)
	_, reason := a.overrule(origin)
	return reason
}

// overrule needs mu.
func (a *Authority) overrule(origin Origin) (Decision, string) {
	policy := "the administrator's policy " + a.config.PolicyFile
	switch {
	case a.policyErr != nil:
		return Block, policy + " cannot be read, which blocks every site"
	case a.policy.blocks(origin):
		return Block, policy + " blocks this site"
	case slices.Contains(a.policy.Allow, origin):
		return Always, policy + " allows this site"
	case slices.Contains(a.config.Allow, origin):
		return Always, "cardbridge was started with --allow for this site"
	}
	return "", ""
}

// decide is decideIn for a normal window.
func (a *Authority) decide(q Question) (Decision, string) { return a.decideIn(a.normal, q) }

// decideIn returns Always or Once; Block and the reason, for the terminal; or ""
// when only the user can say. It needs mu.
func (a *Authority) decideIn(s *scope, q Question) (Decision, string) {
	if decision, reason := a.overrule(q.Origin); decision != "" {
		return decision, reason
	}
	const undo = "; to undo that, run: cardbridge permissions revoke "
	stored, siteItself := a.stored, Question{Origin: q.Origin}
	if s.private {
		stored = nil // of which only the blocks apply
	}
	switch {
	case isBlocked(a.stored, q), isBlocked(s.grants, q):
		return Block, "you blocked it" + undo + string(q.Origin)
	case q.Reader != "" && !has(stored, Always, siteItself) && !has(s.grants, Once, siteItself):
		return Block, "the site itself is not let in"
	case has(stored, Always, q):
		return Always, ""
	case has(s.grants, Once, q):
		return Once, ""
	case a.policy.NoPrompts:
		return Block, "the administrator's policy " + a.config.PolicyFile + " switches prompts off"
	case isEmbargoed(stored, q), isEmbargoed(s.grants, q):
		return Block, "you refused it three times, so it may not ask for a while" + undo + string(q.Origin)
	}
	return "", ""
}

func has(grants []Grant, decision Decision, q Question) bool {
	return slices.ContainsFunc(grants, func(g Grant) bool {
		covers := g.AllReaders && q.Reader != "" || !g.AllReaders && g.Reader == q.Reader
		return g.Origin == q.Origin && g.Decision == decision && covers && !g.expired()
	})
}

func isBlocked(grants []Grant, q Question) bool {
	return has(grants, Block, Question{Origin: q.Origin}) || has(grants, Block, q)
}

// isEmbargoed applies an origin's embargo to the strangers of its site too.
func isEmbargoed(grants []Grant, q Question) bool {
	return slices.ContainsFunc(grants, func(g Grant) bool {
		return g.Decision == Embargo && !g.expired() && (g.Origin == q.Origin || q.fromStranger() && g.Origin.Site() == q.Origin.Site())
	})
}

// CardLeft ends the one-time grants for a reader whose card, or itself, has gone.
func (a *Authority) CardLeft(reader string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, s := range a.scopes() {
		s.remove(func(g Grant) bool { return g.Reader == reader && g.Decision == Once })
	}
	a.review(ErrCardLeft)
	a.config.OnChange()
}

// ErrCardLeft is the end of a pass that was for one card.
var ErrCardLeft = errors.New("the card that access was given for has left")

var errRevoked = errors.New("access was revoked")
