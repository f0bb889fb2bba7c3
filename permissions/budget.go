package permissions

import (
	"path/filepath"
	"sync"
	"time"

	"cardbridge/internal/ratelimit"
	"cardbridge/internal/sys/store"
)

// A site is embargoed after six prompts at most, so one site cannot use up the burst alone.
const (
	promptBurst    = 8
	promptInterval = time.Minute
)

// promptBudget limits how many prompts all unapproved origins together may open. It is kept in
// a file, because a site could otherwise reset it by waiting for an idle daemon to exit. If
// that file cannot be used, the count in memory still applies.
type promptBudget struct {
	folder string

	mu     sync.Mutex // held during writes, so never take it together with the authority's mu
	loaded bool
	bucket ratelimit.Bucket
}

type storedBudget struct {
	FullAt time.Time `json:"fullAt"`
}

func newPromptBudget(folder string) *promptBudget {
	return &promptBudget{folder: folder, bucket: ratelimit.Bucket{Burst: promptBurst, Interval: promptInterval}}
}

// take reports whether one more prompt may open, and if so counts it.
func (b *promptBudget) take(private bool) bool { return b.change(private, (*ratelimit.Bucket).Take) }

// refund stops counting a prompt on which the user has made a decision.
func (b *promptBudget) refund(private bool) {
	b.change(private, func(bucket *ratelimit.Bucket) bool {
		bucket.Refund()
		return true
	})
}

// refill restores the whole budget.
func (b *promptBudget) refill(private bool) {
	b.change(private, func(bucket *ratelimit.Bucket) bool {
		wasFull := !bucket.FullAt.After(time.Now())
		bucket.FullAt = time.Now()
		return !wasFull
	})
}

// change applies do to the bucket and returns its result. If do reports a change, the bucket
// is stored, unless the change was for a private window.
func (b *promptBudget) change(private bool, do func(*ratelimit.Bucket) bool) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	file := store.File[storedBudget]{Path: filepath.Join(b.folder, "prompts.json"), Version: 1, Check: func(*storedBudget) error { return nil }}
	if !b.loaded && b.folder != "" {
		stored, _ := file.Read()
		b.bucket.FullAt, b.loaded = stored.FullAt, true
	}
	changed := do(&b.bucket)
	if changed && !private && b.folder != "" {
		_ = file.Update(func(stored *storedBudget) error {
			stored.FullAt = b.bucket.FullAt.UTC()
			return nil
		})
	}
	return changed
}
