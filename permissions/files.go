package permissions

import (
	"context"
	"sync"
	"time"

	"cardbridge/internal/sys/filewatch"
)

const (
	// editDelay lets an editor finish writing. A policy that is read half written blocks every site.
	editDelay = 100 * time.Millisecond
	// pollInterval is for a file that the system cannot watch.
	pollInterval = 500 * time.Millisecond
)

// Watch follows the policy and the grants until ctx ends. Meanwhile a page that is already
// connected never waits for the disk: its checks use what is in memory, and its records are
// written in the background. Without Watch, each check first looks whether the files have changed.
func (a *Authority) Watch(ctx context.Context) {
	a.Reload()
	a.watchers.Add(1)
	defer a.watchers.Add(-1)
	// Each source has its own goroutine, so that a stalled home folder does not hold up the policy.
	var watching sync.WaitGroup
	for _, source := range a.policySources {
		watching.Go(func() { source.watch(ctx, func() { a.loadPolicy(false) }) })
	}
	if a.config.Folder != "" {
		watching.Go(func() { watchFile(ctx, grantsFile(a.config.Folder).Path, func() { a.loadGrants(false) }) })
	}
	<-ctx.Done()
	watching.Wait()
}

func watchFile(ctx context.Context, path string, load func()) {
	for ctx.Err() == nil {
		_ = filewatch.Until(ctx, []string{path}, editDelay, func() bool {
			load()
			return false
		})
		// The system has refused to watch, perhaps because the user has no inotify instance left.
		select {
		case <-time.After(pollInterval):
			load()
		case <-ctx.Done():
		}
	}
}

func (a *Authority) isWatching() bool { return a.watchers.Load() > 0 }

// Reload reads the policy and the grants now, and ends every pass that they no longer allow.
func (a *Authority) Reload() { a.load(true) }

// load reads the files that have changed, or all if force is set. The caller must not hold mu.
func (a *Authority) load(force bool) {
	a.loadPolicy(force)
	a.loadGrants(force)
}

// lockCurrent takes mu, once the state that it guards is up to date.
func (a *Authority) lockCurrent() {
	if !a.isWatching() {
		a.load(false)
	}
	a.mu.Lock()
	a.expireOneTimeGrants()
}

func (a *Authority) loadPolicy(force bool) {
	a.policyDisk.Lock()
	defer a.policyDisk.Unlock()
	if !a.policySources.changed() && !force {
		return
	}
	policy, err := a.policySources.read()
	a.mu.Lock()
	before := a.policyErr
	a.policy, a.policyErr = policy, err
	a.recheckPasses(errRevoked)
	a.mu.Unlock()
	a.report(before, err)
}

func (a *Authority) loadGrants(force bool) {
	a.grantsDisk.Lock()
	defer a.grantsDisk.Unlock()
	file := grantsFile(a.config.Folder)
	if a.config.Folder == "" || !a.storedStamp.Changed(file.Path) && !force {
		return
	}
	stored, err := file.Read()
	a.mu.Lock()
	before := a.storedErr
	a.stored, a.storedErr = applyAll(a.unsaved, stored.Grants), err
	a.recheckPasses(errRevoked)
	a.mu.Unlock()
	a.report(before, err)
}

func (a *Authority) report(before, now error) {
	if now != nil && (before == nil || before.Error() != now.Error()) {
		a.config.Log.Error(now.Error())
	}
}
