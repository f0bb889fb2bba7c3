package console

import (
	"maps"
	"slices"
	"sync"

	"cardbridge/pcsc"
)

// insertions numbers the cards that a page is told of. A reader's event count cannot serve,
// because it starts again when the reader is plugged in or the service restarts.
type insertions struct {
	mu      sync.Mutex
	last    int
	present map[insertion]int
}

type insertion struct {
	reader     string
	eventCount uint16
}

// number returns the number of the card in a reader.
func (n *insertions) number(state pcsc.ReaderState) int {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.present == nil {
		n.present = map[insertion]int{}
	}
	card := insertion{state.Reader, state.Event.Count()}
	if n.present[card] == 0 {
		n.last++
		n.present[card] = n.last
	}
	return n.present[card]
}

// keepOnly forgets the cards that are not in states.
func (n *insertions) keepOnly(states []pcsc.ReaderState) {
	n.mu.Lock()
	defer n.mu.Unlock()
	maps.DeleteFunc(n.present, func(card insertion, _ int) bool {
		return !slices.ContainsFunc(states, func(state pcsc.ReaderState) bool {
			return state.Event.Has(pcsc.StatePresent) && card == insertion{state.Reader, state.Event.Count()}
		})
	})
}
