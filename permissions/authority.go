package permissions

import (
	"context"
	"log/slog"
	"slices"
	"sync"
	"time"

	"cardbridge/internal/notify"
	"cardbridge/internal/ratelimit"
	"cardbridge/internal/sys/store"
)

// Config holds the settings for [New]. Only Log is required.
type Config struct {
	// Folder holds the grants and the audit log. Without it nothing is stored.
	Folder     string
	PolicyFile string
	// PolicyKey is a key under HKLM\Software\Policies on Windows, named without HKLM. PolicyProfile
	// is a .plist file of managed preferences. One that has any setting replaces PolicyFile.
	PolicyKey, PolicyProfile string
	// Allow lets sites use every reader, unless the policy blocks them.
	Allow []Origin
	// Ask puts a question to the user, and withdraws it when ctx ends. It returns Once, Always
	// or Block, or "" if the user refuses. It returns an error if it could not ask. [AskingOf]
	// gives more details about the question.
	Ask func(ctx context.Context, question Question) (Decision, error)
	// ReloadGrace is how long one-time grants outlast a site's last page, so that they hold
	// across a reload or a link. An open prompt also waits that long, or 5 s at most, for the
	// site to ask again. With zero, both end with the page.
	ReloadGrace time.Duration
	// OnChange is called when this authority has changed a grant or the audit log. It must
	// neither block nor call the authority.
	OnChange func()
	Log      *slog.Logger
}

// Authority decides which origin may use which reader. It consults the administrator's policy
// first, then Config.Allow, then the user's grants, and finally asks the user.
//
// It runs no file watcher, and no timer while it is idle. Instead, every check tests whether
// the files have changed and whether a grant has expired.
type Authority struct {
	config     Config
	timeAsleep func() time.Duration
	refusalLog *slog.Logger // rate-limited, since any site can get itself refused
	budget     *promptBudget
	// These semaphores limit the open prompts. Unapproved origins have their own, so that they
	// cannot keep an allowed origin from asking for a reader.
	unapprovedSlots, readerSlots chan struct{}

	saving sync.Mutex // held while the grants are written, and taken before mu

	// Every APDU takes mu, so a write to disk that an unapproved origin can cause must never
	// happen while it is held.
	mu              sync.Mutex
	policySources   policySources
	storedStamp     store.Stamp
	policy          loadedPolicy
	policyErr       error
	stored          []Grant // the file's, with the unsaved edits applied
	storedErr       error
	unsaved         []edit
	normal, private *scope
	slept           time.Duration // the last result of timeAsleep
	watches         []*revocationWatch
	changed         notify.Signal   // raised by recheckPasses
	audited         map[Record]bool // the records written during auditedMinute
	auditedMinute   time.Time
}

// originState is what the authority tracks for an origin that has pages open.
type originState struct {
	pages  int
	passes map[*Pass]struct{}
	// lastVisit counts its pages, so that a grace can tell whether another page has come since.
	lastVisit int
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
		unapprovedSlots: make(chan struct{}, maxOpenPrompts), readerSlots: make(chan struct{}, maxOpenPrompts),
		policySources: newPolicySources(config), normal: newScope(false), private: newScope(true),
	}
}

// Reload reads the policy and the grants now, and ends every pass that they no longer allow.
func (a *Authority) Reload() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.load(true)
}

// load reads the policy and the grants if their files have changed or force is set, and ends
// the passes that are no longer allowed. The caller must hold mu.
func (a *Authority) load(force bool) {
	if a.policySources.changed() || force {
		before := a.policyErr
		a.policy, a.policyErr = a.policySources.read()
		a.report(before, a.policyErr)
		force = true
	}
	if file := grantsFile(a.config.Folder); a.config.Folder != "" && (a.storedStamp.Changed(file.Path) || force) {
		stored, err := file.Read()
		a.report(a.storedErr, err)
		a.stored, a.storedErr, force = applyAll(a.unsaved, stored.Grants), err, true
	}
	if force {
		a.recheckPasses(errRevoked)
	}
	a.expireOneTimeGrants()
}

func (a *Authority) report(before, now error) {
	if now != nil && (before == nil || before.Error() != now.Error()) {
		a.config.Log.Error(now.Error())
	}
}

// recheckPasses ends, with the given reason, every pass that is no longer allowed. It also
// wakes the requests that are waiting for a prompt. The caller must hold mu.
func (a *Authority) recheckPasses(reason error) {
	for _, s := range a.scopes() {
		for _, originState := range s.origins {
			for pass := range originState.passes {
				if decision, _ := a.decideIn(s, pass.question()); decision != Always && decision != Once {
					delete(originState.passes, pass)
					pass.end(reason)
				}
			}
		}
	}
	a.announceRevoked(func(p *Pass) bool { return a.isWithdrawn(p) || a.isWithdrawnInPrivate(p) })
	a.changed.Raise()
}

// Admits reports whether origin may see the readers without a prompt.
func (a *Authority) Admits(origin Origin) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.load(false)
	decision, _ := a.decide(Question{Origin: origin})
	return decision == Always || decision == Once
}

// Overrule describes the policy or flag that outranks the user's grants for origin. It returns
// "" if there is none.
func (a *Authority) Overrule(origin Origin) string {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.load(false)
	_, why := a.overrule(origin)
	return why.detail
}

// overrule returns the decision of the policy or of Config.Allow, with a description, or "" if
// neither applies. The caller must hold mu.
func (a *Authority) overrule(origin Origin) (Decision, denial) { return a.overruleKind(origin, Raw) }

func (a *Authority) overruleKind(origin Origin, kind Kind) (Decision, denial) {
	return a.overruleQuestion(Question{Origin: origin, Kind: kind})
}

// overruleQuestion also applies the rules for readers, if q names one.
func (a *Authority) overruleQuestion(q Question) (Decision, denial) {
	policy := "the administrator's policy " + a.policy.source
	switch decision, _ := a.policy.decide(q); {
	case a.policyErr != nil:
		return Block, denial{errPolicyBroken, policy + " cannot be read, which blocks every site"}
	case decision == Block:
		return Block, denial{errPolicyBlocks, policy + " blocks this site"}
	case decision == Always:
		return Always, denial{detail: policy + " allows this site"}
	case slices.Contains(a.config.Allow, q.Origin):
		return Always, denial{detail: "cardbridge was started with --allow for this site"}
	}
	return "", denial{}
}

// decide is decideIn for a normal window.
func (a *Authority) decide(q Question) (Decision, denial) { return a.decideIn(a.normal, q) }

// decideIn answers a question without asking the user. It returns Always, Once, or Block with
// the reason. It returns "" if the user has to be asked. The caller must hold mu.
func (a *Authority) decideIn(s *scope, q Question) (Decision, denial) {
	if decision, reason := a.overruleQuestion(q); decision != "" {
		return decision, reason
	}
	stored, siteItself := a.stored, Question{Origin: q.Origin}
	if s.private {
		stored = nil // only stored blocks apply to a private window
	}
	switch {
	case isBlocked(a.stored, q), isBlocked(s.grants, q):
		return Block, blockedDenial(q.Origin)
	case q.Reader != "" && !has(stored, Always, siteItself) && !has(s.grants, Once, siteItself):
		return Block, denial{errRevoked, "the site itself is not let in"}
	case has(stored, Always, q):
		return Always, denial{}
	case has(s.grants, Once, q):
		return Once, denial{}
	}
	return a.mayAsk(s, q)
}

// mayAsk returns "" if the user may be asked, and else Block. The caller must hold mu.
func (a *Authority) mayAsk(s *scope, q Question) (Decision, denial) {
	switch {
	case a.policy.NoPrompts:
		return Block, denial{errPolicyNoPrompts, "the administrator's policy " + a.policy.source + " switches prompts off"}
	case !s.private && isEmbargoed(a.stored, q), isEmbargoed(s.grants, q):
		return Block, denial{errEmbargo, "you refused it three times, so it may not ask for a while" + howToUndo(q.Origin)}
	case s.isPaused(q):
		return Block, pausedDenial(q.Origin)
	}
	return "", denial{}
}

func has(grants []Grant, decision Decision, q Question) bool {
	return slices.ContainsFunc(grants, func(g Grant) bool {
		covers := g.AllReaders && q.Reader != "" || !g.AllReaders && g.Reader == q.Reader
		return g.Origin == q.Origin && g.Kind == q.Kind && g.Decision == decision && covers && !g.expired()
	})
}

func isBlocked(grants []Grant, q Question) bool {
	return has(grants, Block, Question{Origin: q.Origin}) || has(grants, Block, q)
}

// isEmbargoed reports whether an embargo forbids the question. An embargo on one origin also
// covers the unapproved origins of the same site.
func isEmbargoed(grants []Grant, q Question) bool {
	return slices.ContainsFunc(grants, func(g Grant) bool {
		return g.Decision == Embargo && !g.expired() && (g.Origin == q.Origin || q.fromUnapproved() && g.Origin.Site() == q.Origin.Site())
	})
}

// Changed returns a channel that is closed when a grant may next have ended.
func (a *Authority) Changed() <-chan struct{} { return a.changed.Next() }
