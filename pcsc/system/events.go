package system

import (
	"sync"

	"cardbridge/pcsc"
)

// eventCounts counts insertions and removals on platforms that do not. It can count only the
// changes that some status wait has seen.
type eventCounts struct {
	queryMu sync.Mutex // held during a status query, so that an older result cannot overwrite a newer one

	mu     sync.Mutex
	counts map[string]uint // odd while there is a card
}

// observe counts an insertion or a removal that state shows, and stores the count in state.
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

// observeLate counts the result of a wait that began when the count was since, unless another wait
// has already counted a change. It is needed because the next query may already find another card.
func (e *eventCounts) observeLate(state pcsc.ReaderState, since uint16) {
	e.queryMu.Lock()
	defer e.queryMu.Unlock()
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
