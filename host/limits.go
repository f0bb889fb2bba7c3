package host

import (
	"fmt"
	"sync"

	"cardbridge/pcsc"
	"cardbridge/permissions"
)

// These are the limits on a single request. limitsFor has the limits on what pages may hold at
// one time.
const (
	maxListed  = 256 // readers in a wait, or protocols in a connect
	maxNesting = 32
	// maxTagRequests is how many scans and writes one page may have in progress.
	maxTagRequests = 32
	// A request below smallRequest bytes does not count against the quota, so that a page can
	// always disconnect and release.
	smallRequest = 512
)

// resource is a kind of thing that pages hold and that the host limits.
type resource int

const (
	pages resource = iota
	contexts
	connections
	waits
	requestBytes
	tagRequests
	resources
)

// limit says how much of a resource one site may hold, and how much all sites together. Both
// are far above real use, and one site's share is less than half of the total.
type limit struct {
	site, all    int
	what, remedy string
}

func limitsFor(systemBackend bool) [resources]limit {
	limits := [resources]limit{
		pages:        {64, 256, "pages that use smart cards", "close some"},
		contexts:     {4096, 16384, "contexts", "use one again"},
		connections:  {512, 2048, "connections", "disconnect some"},
		waits:        {2048, 12288, "waits", "name several readers in one"},
		requestBytes: {8 << 20, 32 << 20, "bytes of unanswered requests", "wait for the answers"},
		tagRequests:  {256, 1024, "scans and writes of tags", "abort some"},
	}
	if systemBackend {
		// Each of these takes a thread, and one of the 200 contexts that pcscd allows for the
		// whole machine.
		limits[connections].site, limits[connections].all = 24, 64
		limits[waits].site, limits[waits].all = 40, 96
	}
	return limits
}

type usage [resources]int

// quotas counts what pages hold. An origin that the user has allowed has a quota of its own.
// Unapproved origins share a separate total, because anyone can create any number of them. For
// the same reason, all unapproved subdomains and ports of one site (see
// [permissions.Origin.Site]) share one quota.
type quotas struct {
	mu                   sync.Mutex // no other lock is taken while this is held
	limits               [resources]limit
	sites                map[permissions.Origin]*usage // by origin, or by unapprovedKey
	admitted, unapproved usage
}

// pageQuota counts what one page holds. The mu of its quotas guards it.
type pageQuota struct {
	quotas    *quotas
	origin    permissions.Origin
	key       permissions.Origin // where site is in quotas.sites
	own       usage
	site, all *usage
}

// open counts a new page. The caller must close the result.
func (qs *quotas) open(origin permissions.Origin, admitted bool) (*pageQuota, error) {
	qs.mu.Lock()
	defer qs.mu.Unlock()
	q := &pageQuota{quotas: qs, origin: origin}
	if admitted {
		q.join(origin, &qs.admitted)
	} else {
		q.join(unapprovedKey(origin), &qs.unapproved)
	}
	if err := q.tryAdd(pages, 1); err != nil {
		q.dropSiteIfUnused()
		return nil, err
	}
	return q, nil
}

// unapprovedKey returns the key that a site's unapproved origins share. It is never a valid
// origin, so what they hold never counts against an origin that the user has allowed.
func unapprovedKey(origin permissions.Origin) permissions.Origin {
	return permissions.Origin("unapproved origins of " + origin.Site())
}

// join makes the page count under key, and towards the total all, from now on.
func (q *pageQuota) join(key permissions.Origin, all *usage) {
	if q.quotas.sites[key] == nil {
		q.quotas.sites[key] = &usage{}
	}
	q.key, q.site, q.all = key, q.quotas.sites[key], all
}

func (q *pageQuota) dropSiteIfUnused() {
	if q.site[pages] == 0 {
		delete(q.quotas.sites, q.key)
	}
}

// admit moves the page, with all that it holds, from the unapproved quota to its origin's own.
func (q *pageQuota) admit() {
	q.quotas.mu.Lock()
	defer q.quotas.mu.Unlock()
	held := q.own
	for r, amount := range held {
		q.add(resource(r), -amount)
	}
	q.dropSiteIfUnused()
	q.join(q.origin, &q.quotas.admitted)
	for r, amount := range held {
		q.add(resource(r), amount)
	}
}

func (q *pageQuota) acquire(r resource, amount int) error {
	q.quotas.mu.Lock()
	defer q.quotas.mu.Unlock()
	return q.tryAdd(r, amount)
}

func (q *pageQuota) release(r resource, amount int) {
	q.quotas.mu.Lock()
	defer q.quotas.mu.Unlock()
	q.add(r, -amount)
}

// close stops counting the page. Call it after everything that the page held has been
// released.
func (q *pageQuota) close() {
	q.quotas.mu.Lock()
	defer q.quotas.mu.Unlock()
	q.add(pages, -1)
	q.dropSiteIfUnused()
}

func (q *pageQuota) tryAdd(r resource, amount int) error {
	switch l := q.quotas.limits[r]; {
	case q.site[r]+amount > l.site:
		return fmt.Errorf("a site may have %d %s; %s: %w", l.site, l.what, l.remedy, pcsc.ErrServerTooBusy)
	case q.all[r]+amount > l.all:
		return fmt.Errorf("all sites together may have %d %s; close some other pages: %w", l.all, l.what, pcsc.ErrServerTooBusy)
	}
	q.add(r, amount)
	return nil
}

func (q *pageQuota) add(r resource, amount int) {
	q.own[r] += amount
	q.site[r] += amount
	q.all[r] += amount
}
