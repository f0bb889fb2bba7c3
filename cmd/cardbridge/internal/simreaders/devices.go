package simreaders

import (
	"fmt"

	"cardbridge/rm/driver"
	"cardbridge/sim"
)

// device is a simulated reader of any model. It has one slot for each of its PC/SC names.
type device interface {
	Faults
	Plug(host driver.Host) error
	Unplug()
	names() []string
	// insert returns the index of the slot that took the card.
	insert(card sim.Card) (int, error)
	remove(slot int) error
}

type generic struct {
	*sim.Reader
	name string
}

func newGeneric(number int) device {
	name := fmt.Sprintf("cardbridge Simulated Reader %02X 00", number)
	return generic{sim.NewReader(name), name}
}

func (g generic) names() []string { return []string{g.name} }

func (g generic) insert(card sim.Card) (int, error) {
	g.Insert(card)
	return 0, nil
}

func (g generic) remove(int) error {
	g.Remove()
	return nil
}

type prox struct{ *sim.Prox }

func (p prox) names() []string { return p.Names() }

func (p prox) insert(card sim.Card) (int, error) { return int(p.Insert(card)), nil }

func (p prox) remove(slot int) error {
	p.Remove(sim.Interface(slot))
	return nil
}

// proxSU is a Prox-SU. That model detects its SAM (the contact card) only when it is plugged
// in, so proxSU plugs it in again after each change of the SAM.
type proxSU struct {
	prox
	host driver.Host // nil while unplugged
}

func (p *proxSU) Plug(host driver.Host) error {
	err := p.prox.Plug(host)
	if p.host = host; err != nil {
		p.host = nil
	}
	return err
}

func (p *proxSU) Unplug() {
	p.host = nil
	p.prox.Unplug()
}

func (p *proxSU) insert(card sim.Card) (int, error) {
	where := p.Insert(card)
	return int(where), p.replugForSAM(where)
}

func (p *proxSU) remove(slot int) error {
	p.Remove(sim.Interface(slot))
	return p.replugForSAM(sim.Interface(slot))
}

func (p *proxSU) replugForSAM(where sim.Interface) error {
	if where != sim.Contact || p.host == nil {
		return nil
	}
	return p.Plug(p.host)
}
