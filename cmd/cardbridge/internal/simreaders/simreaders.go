// Package simreaders keeps simulated readers and cards under the names that people
// give them on the command line.
package simreaders

import (
	"fmt"
	"slices"
	"strings"
	"sync"

	"cardbridge/rm/driver"
	"cardbridge/sim"
)

// Set is a set of simulated readers. It is safe for concurrent use.
type Set struct {
	host driver.Host

	mu      sync.Mutex
	readers []*reader // by id
}

// State describes one reader.
type State struct {
	ID      int      `json:"id"`
	Model   string   `json:"model"`
	Readers []string `json:"readers"` // its PC/SC names
	Plugged bool     `json:"plugged"`
	Cards   []string `json:"cards"` // inserted now; never nil
}

type reader struct {
	device
	model    model
	plugged  bool
	cards    map[string]sim.Card // cards has every card that the reader has held, so that each keeps its memory.
	inserted []string            // the card's name for each slot, or "" for an empty slot
}

// New returns an empty set whose readers attach to host.
func New(host driver.Host) *Set { return &Set{host: host} }

// Add plugs in a new reader, given as READER:CARD or as READER alone, and returns its id. Ids
// count from 0. Here and in the other methods, a card's name may be followed by its options.
func (s *Set) Add(pair string) (id int, err error) {
	modelName, card, _ := strings.Cut(pair, ":")
	m, err := findModel(modelName)
	if err != nil {
		return 0, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	number := 0
	for _, other := range s.readers {
		if other.model.family == m.family {
			number++
		}
	}
	if number == m.maxReaders {
		return 0, fmt.Errorf("there is room for only %d %s readers", number, m.family)
	}
	r := &reader{device: m.build(number), model: m, plugged: true, cards: map[string]sim.Card{}}
	r.inserted = make([]string, len(r.names()))
	if card != "" {
		if err := r.insertByName(card); err != nil {
			return 0, err
		}
	}
	if err := r.Plug(s.host); err != nil {
		return 0, err
	}
	s.readers = append(s.readers, r)
	return len(s.readers) - 1, nil
}

// Plug plugs a reader in, unless it already is.
func (s *Set) Plug(id int) error {
	return s.with(id, func(r *reader) (err error) {
		if !r.plugged {
			err = r.Plug(s.host)
			r.plugged = err == nil
		}
		return err
	})
}

// Unplug unplugs a reader. It keeps its cards.
func (s *Set) Unplug(id int) error {
	return s.with(id, func(r *reader) error {
		r.Unplug()
		r.plugged = false
		return nil
	})
}

// Insert puts a card on the interface where it belongs, replacing what is
// there. A card that this reader has held before, with the same options, keeps its memory.
func (s *Set) Insert(id int, card string) error {
	return s.with(id, func(r *reader) error { return r.insertByName(card) })
}

// Pull takes a card out, if it is in. A name without options matches the card with any options,
// and an empty name pulls every card.
func (s *Set) Pull(id int, card string) error {
	return s.with(id, func(r *reader) error {
		kind, err := r.find(card)
		if err != nil && card != "" {
			return err
		}
		// The contactless card goes first, or it would show for a moment once the contact card has gone.
		for slot, name := range r.inserted {
			if name == "" || card != "" && name != kind.name && !strings.HasPrefix(name, kind.name+",") {
				continue
			}
			r.inserted[slot] = ""
			if err := r.remove(slot); err != nil {
				return err
			}
		}
		return nil
	})
}

// List describes every reader, in the order of their ids.
func (s *Set) List() []State {
	s.mu.Lock()
	defer s.mu.Unlock()
	states := make([]State, len(s.readers))
	for id, r := range s.readers {
		cards := slices.DeleteFunc(slices.Clone(r.inserted), func(name string) bool { return name == "" })
		states[id] = State{ID: id, Model: r.model.name, Readers: r.names(), Plugged: r.plugged, Cards: cards}
	}
	return states
}

func (s *Set) with(id int, do func(*reader) error) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if id < 0 || id >= len(s.readers) {
		return fmt.Errorf("there is no simulated reader %d; there are %d, numbered from 0", id, len(s.readers))
	}
	return do(s.readers[id])
}

// find looks a card up among those that this reader has held, and then in the catalog.
func (r *reader) find(card string) (cardKind, error) {
	if r.cards[card] != nil {
		return cardKind{name: card}, nil
	}
	return parseCard(card)
}

func (r *reader) insertByName(card string) error {
	kind, err := r.find(card)
	if err != nil {
		return err
	}
	if r.cards[kind.name] == nil {
		if r.cards[kind.name], err = kind.build(); err != nil {
			return err
		}
	}
	slot, err := r.insert(r.cards[kind.name])
	r.inserted[slot] = kind.name
	return err
}
