package permissions

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"cardbridge/internal/notify"
	"cardbridge/internal/ratelimit"
	"cardbridge/internal/sys/store"
)

// Config holds the settings for [New]. Only Log is required.
type Config struct {
	// Folder holds the grants and the audit log. Without it nothing is stored, and decisions last
	// as long as the authority.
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
// It runs no timer while it is idle. Instead, every check tests whether a grant has expired.
type Authority struct {
	config     Config
	timeAsleep func() time.Duration
	refusalLog *slog.Logger // rate-limited, since any site can get itself refused
	budget     *promptBudget
	// These semaphores limit the open prompts. Unapproved origins have their own, so that they
	// cannot keep an approved origin from asking.
	unapprovedSlots, approvedSlots chan struct{}

	// unapprovedLog takes the records that any site can cause without permission, so that those can
	// neither push others out of mainLog nor delay them.
	mainLog, unapprovedLog *auditFile
	watchers               atomic.Int32 // how many calls of Watch are running

	// These two locks are held while their files are read or written, and are taken before mu.
	policyDisk    sync.Mutex
	policySources policySources
	grantsDisk    sync.Mutex
	storedStamp   store.Stamp

	// Every APDU takes mu, so nothing may wait for the disk while it is held.
	mu              sync.Mutex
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
		unapprovedSlots: make(chan struct{}, maxOpenPrompts), approvedSlots: make(chan struct{}, maxOpenPrompts),
		mainLog: newAuditFile(config.Folder, "audit.jsonl", auditLimit), unapprovedLog: newAuditFile(config.Folder, "audit-strangers.jsonl", unapprovedAuditLimit),
		policySources: newPolicySources(config), normal: newScope(false), private: newScope(true),
	}
}

// recheckPasses ends, with the given reason, every pass that is no longer allowed. It also
// wakes the requests that are waiting for a prompt. The caller must hold mu.
func (a *Authority) recheckPasses(reason error) {
	for _, s := range a.scopes() {
		for _, originState := range s.origins {
			for pass := range originState.passes {
				if !a.isGranted(s, pass.question()) {
					delete(originState.passes, pass)
					pass.end(reason)
				}
			}
		}
	}
	a.announceRevoked(func(p *Pass) bool { return a.isWithdrawn(p) || a.isWithdrawnInPrivate(p) })
	a.changed.Raise()
}

// Changed returns a channel that is closed when a grant may next have ended.
func (a *Authority) Changed() <-chan struct{} { return a.changed.Next() }
