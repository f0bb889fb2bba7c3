package host

import (
	"fmt"
	"sync"

	"cardbridge/pcsc"
	"cardbridge/permissions"
)

// Limits on one request. The others are on what pages hold at one time.
const (
	maxListed  = 256 // readers in a wait, or protocols in a connect
	maxNesting = 32
	// smallRequest is the size below which one is not counted, so that a page can always tidy up.
	smallRequest = 512
)

// resource is something that pages hold, of which the host has only so much.
type resource int

const (
	pages resource = iota
	contexts
	connections
	waits
	requestBytes
	resources
)

// limit is far above real use. One site can use up neither all nor half.
type limit struct {
	site, all    int
	what, remedy string
}

func limitsFor(config Config) [resources]limit {
	limits := [resources]limit{
		pages:        {64, 256, "pages that use smart cards", "close some"},
		contexts:     {4096, 16384, "contexts", "use one again"},
		connections:  {512, 2048, "connections", "disconnect some"},
		waits:        {2048, 12288, "waits", "name several readers in one"},
		requestBytes: {8 << 20, 32 << 20, "bytes of unanswered requests", "wait for the answers"},
	}
	if config.SystemBackend {
		// Each takes a thread, and one of the 200 contexts that pcscd has for the whole machine.
		limits[connections].site, limits[connections].all = 24, 64
		limits[waits].site, limits[waits].all = 40, 96
	}
	return limits
}

type usage [resources]int

// ledger counts what pages hold. Sites that the user has not let in are counted
// apart, since anyone can have as many names as they like, and the subdomains and
// ports of such a site are counted as one.
type ledger struct {
	limits [resources]limit

	mu                  sync.Mutex                    // taken last
	sites               map[permissions.Origin]*usage // strangers are under strangersKey
	admitted, strangers usage
}

// account is one page's part of the ledger, whose mu guards it.
type account struct {
	ledger    *ledger
	origin    permissions.Origin
	key       permissions.Origin // of site, in the ledger
	own       usage
	site, all *usage
}

// open counts a page. The caller must close its account.
func (l *ledger) open(origin permissions.Origin, admitted bool) (*account, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	a := &account{ledger: l, origin: origin}
	if admitted {
		a.join(origin, &l.admitted)
	} else {
		a.join(strangersKey(origin), &l.strangers)
	}
	if err := a.tryAdd(pages, 1); err != nil {
		a.dropSiteIfUnused()
		return nil, err
	}
	return a, nil
}

// strangersKey equals no origin, so what strangers hold never counts against one that is let in.
func strangersKey(origin permissions.Origin) permissions.Origin {
	return permissions.Origin("strangers of " + origin.Site())
}

// join has the page counted under key and in all from now on.
func (a *account) join(key permissions.Origin, all *usage) {
	if a.ledger.sites[key] == nil {
		a.ledger.sites[key] = &usage{}
	}
	a.key, a.site, a.all = key, a.ledger.sites[key], all
}

func (a *account) dropSiteIfUnused() {
	if a.site[pages] == 0 {
		delete(a.ledger.sites, a.key)
	}
}

// admit moves a page out of the strangers' share.
func (a *account) admit() {
	a.ledger.mu.Lock()
	defer a.ledger.mu.Unlock()
	held := a.own
	for r, amount := range held {
		a.add(resource(r), -amount)
	}
	a.dropSiteIfUnused()
	a.join(a.origin, &a.ledger.admitted)
	for r, amount := range held {
		a.add(resource(r), amount)
	}
}

func (a *account) take(r resource, amount int) error {
	a.ledger.mu.Lock()
	defer a.ledger.mu.Unlock()
	return a.tryAdd(r, amount)
}

func (a *account) giveBack(r resource, amount int) {
	a.ledger.mu.Lock()
	defer a.ledger.mu.Unlock()
	a.add(r, -amount)
}

// close gives the page itself back, after all that it held.
func (a *account) close() {
	a.ledger.mu.Lock()
	defer a.ledger.mu.Unlock()
	a.add(pages, -1)
	a.dropSiteIfUnused()
}

func (a *account) tryAdd(r resource, amount int) error {
	switch l := a.ledger.limits[r]; {
	case a.site[r]+amount > l.site:
		return fmt.Errorf("a site may have %d %s; %s: %w", l.site, l.what, l.remedy, pcsc.ErrServerTooBusy)
	case a.all[r]+amount > l.all:
		return fmt.Errorf("all sites together may have %d %s; close some other pages: %w", l.all, l.what, pcsc.ErrServerTooBusy)
	}
	a.add(r, amount)
	return nil
}

func (a *account) add(r resource, amount int) {
	a.own[r] += amount
	a.site[r] += amount
	a.all[r] += amount
}
