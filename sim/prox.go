package sim

import (
	"context"
	"fmt"
	"sync"

	"cardbridge/pcsc"
	"cardbridge/rm/driver"
	"cardbridge/sim/internal/coupler"
)

// Interface is one of the two places for a card on a [Prox].
type Interface int

// The interfaces, in the order of their names.
const (
	Contactless Interface = iota
	Contact
)

// Prox is a Gemalto Prox-DU or Prox-SU: two PC/SC readers, whose commands take turns.
//
// The Prox-DU sees no contactless card while a contact card is in. The Prox-SU's
// contact interface holds a SAM, and looks for it only when it is plugged in.
type Prox struct {
	*tap
	model string
	sides [2]*Reader

	mu      sync.Mutex
	cards   [2]Card
	plugged bool
}

const (
	proxDU = "Prox-DU"
	proxSU = "Prox-SU"
)

// NewProxDU returns an empty, unplugged Prox-DU. number, from 0 to 255, tells it
// from other Prox readers: it is in the names, and decides the serial number.
func NewProxDU(number uint8) *Prox { return newProx(proxDU, number) }

// NewProxSU is [NewProxDU] for the Prox-SU.
func NewProxSU(number uint8) *Prox { return newProx(proxSU, number) }

func newProx(model string, number uint8) *Prox {
	p := &Prox{tap: &tap{}, model: model}
	turn := make(chan struct{}, 1)
	for i := range p.sides {
		p.sides[i] = NewReader(fmt.Sprintf("Gemalto %s (%08d) %02X %02X", model, int(number)+1, number, i))
		p.sides[i].slot.vendor, p.sides[i].slot.turn = "Gemalto", turn
		p.sides[i].slot.tap, p.sides[i].slot.pull = p.tap, func(ctx context.Context) { p.put(ctx, Interface(i), nil) }
	}
	p.sides[Contactless].coupler, p.sides[Contactless].slot.onlyT1 = coupler.NewProx(), true
	return p
}

// Names returns the PC/SC name of each interface, as on Linux and macOS.
func (p *Prox) Names() []string {
	return []string{p.sides[Contactless].slot.name, p.sides[Contact].slot.name}
}

// Plug attaches both interfaces to host, with their cards. The volatile keys start afresh.
func (p *Prox) Plug(host driver.Host) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.unplug()
	for _, side := range p.sides {
		if err := side.Plug(host); err != nil {
			p.unplug()
			return err
		}
	}
	p.plugged = true
	return nil
}

// Unplug detaches the reader. It keeps its cards.
func (p *Prox) Unplug() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.unplug()
}

func (p *Prox) unplug() {
	p.plugged = false
	for _, side := range p.sides {
		side.Unplug()
	}
	p.show(Contact, p.cards[Contact])
}

// Insert puts card on the interface where it belongs, in place of any that is there.
func (p *Prox) Insert(card Card) Interface {
	where := interfaceFor(card)
	p.put(context.Background(), where, card)
	return where
}

// Remove pulls an interface's card, even in the middle of a command.
func (p *Prox) Remove(where Interface) { p.put(context.Background(), where, nil) }

// BreakEEPROM makes every later Load Keys of a non-volatile key answer 6581.
func (p *Prox) BreakEEPROM() { p.sides[Contactless].coupler.BreakEEPROM() }

// put does nothing once ctx has ended.
func (p *Prox) put(ctx context.Context, where Interface, card Card) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if ctx.Err() != nil {
		return
	}
	hadContactCard := p.cards[Contact] != nil
	p.cards[where] = card
	switch {
	case where == Contactless && (p.model == proxSU || !hadContactCard):
		p.show(Contactless, card)
	case where == Contactless: // the field is off
	case p.model == proxSU && p.plugged:
		if sam := &p.sides[Contact].slot.card; sam.Load() != nil {
			var gone Card = silence{}
			sam.Store(&gone)
		}
	case p.model == proxSU:
		p.show(Contact, card)
	case card != nil:
		p.show(Contactless, nil)
		p.show(Contact, card)
	case hadContactCard:
		p.show(Contact, nil)
		p.show(Contactless, p.cards[Contactless])
	}
}

func (p *Prox) show(where Interface, card Card) {
	if card == nil {
		p.sides[where].Remove()
	} else {
		p.sides[where].Insert(card)
	}
}

// silence is what is left of a SAM that was taken out unnoticed.
type silence struct{}

func (silence) Reset() []byte { return nil }

func (silence) Transmit(context.Context, []byte) ([]byte, error) {
	return nil, pcsc.ErrUnresponsiveCard
}
