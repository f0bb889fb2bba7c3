package sim

import (
	"context"
	"fmt"
	"sync"

	"cardbridge/pcsc"
	"cardbridge/rm/driver"
	"cardbridge/sim/internal/coupler"
)

// Interface is one of the two card interfaces of a [Prox].
type Interface int

// The interfaces, in the order of their names.
const (
	Contactless Interface = iota
	Contact
)

// Prox is a Gemalto Prox-DU or Prox-SU. It appears as two PC/SC readers, but runs only one command
// at a time.
//
// The Prox-DU sees no contactless card while a contact card is inserted. The Prox-SU's contact
// interface holds a SAM, which the reader detects only at the moment when it is plugged in.
type Prox struct {
	*interceptor
	model   string
	readers [2]*Reader

	mu      sync.Mutex
	cards   [2]Card
	plugged bool
}

const (
	proxDU = "Prox-DU"
	proxSU = "Prox-SU"
)

// NewProxDU returns an empty, unplugged Prox-DU. number distinguishes it from other Prox readers:
// it appears in the names and determines the serial number.
func NewProxDU(number uint8) *Prox { return newProx(proxDU, number) }

// NewProxSU is [NewProxDU] for the Prox-SU.
func NewProxSU(number uint8) *Prox { return newProx(proxSU, number) }

func newProx(model string, number uint8) *Prox {
	p := &Prox{interceptor: &interceptor{}, model: model}
	commandLock := make(chan struct{}, 1)
	for i := range p.readers {
		p.readers[i] = NewReader(fmt.Sprintf("Gemalto %s (%08d) %02X %02X", model, int(number)+1, number, i))
		p.readers[i].slot.vendor, p.readers[i].slot.commandLock = "Gemalto", commandLock
		p.readers[i].slot.interceptor, p.readers[i].slot.pull = p.interceptor, func(ctx context.Context) { p.put(ctx, Interface(i), nil) }
	}
	p.readers[Contactless].coupler, p.readers[Contactless].slot.onlyT1 = coupler.NewProx(), true
	return p
}

// Names returns the PC/SC name of each interface, as on Linux and macOS.
func (p *Prox) Names() []string {
	return []string{p.readers[Contactless].slot.name, p.readers[Contact].slot.name}
}

// Plug attaches both interfaces to host, with their cards. The volatile keys return to their
// defaults.
func (p *Prox) Plug(host driver.Host) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.unplug()
	for _, reader := range p.readers {
		if err := reader.Plug(host); err != nil {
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
	for _, reader := range p.readers {
		reader.Unplug()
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
func (p *Prox) BreakEEPROM() { p.readers[Contactless].coupler.BreakEEPROM() }

// put places card on an interface, or empties the interface if card is nil. It does nothing if ctx
// has ended.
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
		if sam := &p.readers[Contact].slot.card; sam.Load() != nil {
			var gone Card = removedSAM{}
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
		p.readers[where].Remove()
	} else {
		p.readers[where].Insert(card)
	}
}

// removedSAM replaces a SAM that was taken out of a plugged-in reader. The reader still reports a
// card, which never answers.
type removedSAM struct{}

func (removedSAM) Reset() []byte { return nil }

func (removedSAM) Transmit(context.Context, []byte) ([]byte, error) {
	return nil, pcsc.ErrUnresponsiveCard
}
