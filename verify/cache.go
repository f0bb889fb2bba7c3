package verify

import (
	"context"
	"slices"
	"sync"
	"time"
)

type answer[T any] struct {
	value T
	until time.Time // when it may no longer be used again
	size  int
}

// cache keeps answers until they expire or room is needed. Callers that come during a request share it.
type cache[T any] struct {
	mu      sync.Mutex
	room    int // what is left of the limit on the sum of the answers' sizes
	entries map[string]*entry[T]
	kept    []string // the keys of the entries that have loaded, oldest first
}

type entry[T any] struct {
	answer[T]
	err    error
	loaded chan struct{} // closed once the other fields are set
}

func newCache[T any](room int) *cache[T] {
	return &cache[T]{room: room, entries: map[string]*entry[T]{}}
}

func (c *cache[T]) get(ctx context.Context, key string, now time.Time, load func() (answer[T], error)) (value T, err error) {
	c.mu.Lock()
	e := c.entries[key]
	if e != nil && !e.until.IsZero() && !now.Before(e.until) {
		c.drop(slices.Index(c.kept, key))
		e = nil
	}
	if e == nil {
		e = &entry[T]{loaded: make(chan struct{})}
		c.entries[key] = e
		go c.fill(key, e, now, load)
	}
	c.mu.Unlock()
	select {
	case <-e.loaded:
		return e.value, e.err
	case <-ctx.Done():
		return value, ctx.Err()
	}
}

func (c *cache[T]) fill(key string, e *entry[T], now time.Time, load func() (answer[T], error)) {
	loaded, err := load()
	c.mu.Lock()
	defer c.mu.Unlock()
	e.answer, e.err = loaded, err
	close(e.loaded)
	if err != nil || !now.Before(e.until) {
		delete(c.entries, key)
		return
	}
	c.kept, c.room = append(c.kept, key), c.room-e.size
	for c.room < 0 {
		c.drop(0)
	}
}

// drop forgets the answer at an index of kept. The caller must hold mu.
func (c *cache[T]) drop(index int) {
	key := c.kept[index]
	c.room += c.entries[key].size
	c.kept = slices.Delete(c.kept, index, index+1)
	delete(c.entries, key)
}
