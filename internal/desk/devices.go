package desk

import (
	"fmt"

	"cardbridge/rm/driver"
	"cardbridge/sim"
)

// device is a reader of any model. Each of its names is a place for one card.
type device interface {
	Plug(host driver.Host) error
	Unplug()
	names() []string
	// insert returns the place that the card took.
	insert(card sim.Card) int
	remove(place int)
}

type generic struct {
	*sim.Reader
	name string
}

func newGeneric(id int) device {
	name := fmt.Sprintf("cardbridge Simulated Reader %02X 00", id)
	return generic{sim.NewReader(name), name}
}

func (g generic) names() []string { return []string{g.name} }

func (g generic) insert(card sim.Card) int {
	g.Insert(card)
	return 0
}

func (g generic) remove(int) { g.Remove() }
