package simreaders

import (
	"fmt"
	"os"
	"strings"

	"cardbridge/sim"
)

// Faults are the controls that every simulated reader has.
type Faults interface {
	SetFault(fault sim.Fault)
	QueueFault(fault sim.Fault)
	Observe(observer func(sim.Exchange))
}

// Faults returns the controls of a reader.
func (s *Set) Faults(id int) (faults Faults, err error) {
	err = s.with(id, func(r *reader) error {
		faults = r.device
		return nil
	})
	return faults, err
}

// InsertCard inserts a card that is not in the catalog. The reader lists it under name.
func (s *Set) InsertCard(id int, name string, card sim.Card) error {
	return s.with(id, func(r *reader) error {
		r.cards[name] = card
		return r.insertByName(name)
	})
}

// Load is like Add, but CARD may also be the path of a recording.
func (s *Set) Load(pair string) (id int, err error) {
	model, path, _ := strings.Cut(pair, ":") // Cutting at the first colon leaves a Windows drive letter in the path.
	if _, err := findModel(model); err != nil {
		return 0, err
	}
	if cardWithOptions.MatchString(path) && !isRecording(path) {
		return s.Add(pair)
	}
	if !strings.ContainsAny(path, `./\`) {
		if _, err := findCard(path); err != nil && path != "" {
			return 0, fmt.Errorf("%w, or give the path of a recording, such as ./%s", err, path)
		}
		return s.Add(pair)
	}
	card, err := sim.Replay(path)
	if err != nil {
		return 0, err
	}
	if id, err = s.Add(model); err != nil {
		return 0, err
	}
	return id, s.InsertCard(id, path, card)
}

// isRecording tells a file with a name such as "login,try=2.txt" from a card with options.
func isRecording(path string) bool {
	_, err := os.Stat(path)
	return err == nil && strings.ContainsAny(path, `./\`)
}
