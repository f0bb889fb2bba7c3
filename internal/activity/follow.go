package activity

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"
)

// LongWait is how long a client waits for another before the user is told.
const LongWait = 10 * time.Second

// followInterval is the least time between two looks at the clients, so that a run of short
// transactions causes little work.
const followInterval = 200 * time.Millisecond

// Follow calls show with each reader's clients, at once and after each change, until ctx ends.
// It may pass over a state that lasts only a moment. While nothing changes, it runs a timer
// only if a client is waiting.
func (m *Monitor) Follow(ctx context.Context, show func(byReader map[string][]Client)) {
	var last map[string][]Client
	for ctx.Err() == nil {
		changed := m.rolesChanged.Next()
		now, due := m.snapshot()
		if last == nil || !maps.EqualFunc(last, now, slices.Equal) {
			last = now
			show(now)
		}
		var longWait <-chan time.Time
		if !due.IsZero() {
			longWait = time.After(time.Until(due))
		}
		earliest := time.Now().Add(followInterval)
		select {
		case <-changed:
		case <-longWait:
		case <-ctx.Done():
		}
		select {
		case <-time.After(time.Until(earliest)):
		case <-ctx.Done():
		}
	}
}

// snapshot lists the clients of every reader. due is when the next wait becomes a long one, or
// zero if none will.
func (m *Monitor) snapshot() (byReader map[string][]Client, due time.Time) {
	m.mu.Lock()
	defer m.mu.Unlock()
	byReader = map[string][]Client{}
	for reader, set := range m.readers {
		uses := slices.SortedFunc(maps.Keys(set), func(a, b *Use) int { return cmp.Compare(a.serial, b.serial) })
		holder := slices.IndexFunc(uses, func(u *Use) bool { return u.depth > 0 })
		clients := make([]Client, len(uses))
		for i, use := range uses {
			if clients[i] = use.describe(holder >= 0); clients[i].Role != Waiting {
				clients[i].arrival = 0 // it changes with every command
			}
		}
		for i, use := range uses {
			if holder < 0 || clients[i].Role != Waiting {
				continue
			}
			// A holder is not blamed for the time during which earlier holders had the card.
			long := slices.MaxFunc([]time.Time{use.since, uses[holder].since}, time.Time.Compare).Add(LongWait)
			if time.Until(long) <= 0 {
				clients[holder].InTheWay = true
			} else if due.IsZero() || long.Before(due) {
				due = long
			}
		}
		slices.SortStableFunc(clients, compareClients)
		byReader[reader] = clients
	}
	return byReader, due
}

func compareClients(a, b Client) int {
	return cmp.Or(slices.Index(roleOrder, a.Role)-slices.Index(roleOrder, b.Role), cmp.Compare(a.arrival, b.arrival))
}
