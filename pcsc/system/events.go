package system

import (
	"sync"

	"cardbridge/pcsc"
)

// eventCounts counts insertions and removals where the platform does not. It can
// count only those that some wait has seen.
type eventCounts struct {
	looking sync.Mutex // held across a look, so that an old one cannot undo a newer

	mu     sync.Mutex
	counts map[string]uint // odd while there is a card
}

// observe counts what state shows, and gives it the count.
func (e *eventCounts) observe(state *pcsc.ReaderState) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.counts == nil {
		e.counts = map[string]uint{}
	}
	if hadCard := e.counts[state.Reader]%2 == 1; hadCard && state.Event.Has(pcsc.StateEmpty) || !hadCard && state.Event.Has(pcsc.StatePresent) {
		e.counts[state.Reader]++
	}
	state.Event = state.Event.WithCount(uint16(e.counts[state.Reader]))
}

// observeLate counts the result of a wait that began at the count since, unless
// another has been quicker. The next look may already find the next card.
func (e *eventCounts) observeLate(state pcsc.ReaderState, since uint16) {
	e.looking.Lock()
	defer e.looking.Unlock()
	e.mu.Lock()
	first := uint16(e.counts[state.Reader]) == since
	e.mu.Unlock()
	if first {
		e.observe(&state)
	}
}

func (e *eventCounts) removals(reader string) uint {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.counts[reader] / 2
}
