// Package ratelimit bounds how often something may happen that any site can cause.
package ratelimit

import "time"

// Bucket allows Burst events at once, and then one for each Interval. The caller guards it.
type Bucket struct {
	Burst    int
	Interval time.Duration
	// FullAt is when the whole burst will be available again. It is all the state there is.
	FullAt time.Time
}

// Take reports whether an event may happen now, and if so counts it.
func (b *Bucket) Take() bool {
	now := time.Now()
	capacity := time.Duration(b.Burst) * b.Interval
	// The upper bound keeps a clock that was set back from emptying the bucket for long.
	used := min(max(b.FullAt.Sub(now), 0), capacity)
	allowed := used+b.Interval <= capacity
	if allowed {
		used += b.Interval
	}
	b.FullAt = now.Add(used)
	return allowed
}

// Refund stops counting one event.
func (b *Bucket) Refund() { b.FullAt = b.FullAt.Add(-b.Interval) }
