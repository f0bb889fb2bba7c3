package sim

import (
	"context"
	"sync"

	"cardbridge/rm/driver"
	"cardbridge/sim/internal/coupler"
)

// Card is a simulated card. A reader makes one call at a time.
type Card interface {
	// Reset clears the card's volatile state and returns the ATR. A mute card returns none.
	Reset() []byte
	// Transmit answers a command with data and a status word. ctx ends when the card is removed. An
	// error means that the exchange failed, and pcsc.ErrRemovedCard also removes the card from the
	// reader.
	Transmit(ctx context.Context, command []byte) ([]byte, error)
}

// Reader is a simulated reader with one slot.
type Reader struct {
	*interceptor
	slot    *slot
	coupler *coupler.Coupler

	mu   sync.Mutex  // orders insertions, removals and plugging
	port driver.Port // nil while unplugged
}

// NewReader returns an empty, unplugged reader that takes any card. With a contactless card it acts
// as a plain PC/SC Part 3 reader.
func NewReader(name string) *Reader {
	r := &Reader{interceptor: &interceptor{}, coupler: coupler.NewPlain()}
	r.slot = &slot{name: name, vendor: "cardbridge", commandLock: make(chan struct{}, 1), interceptor: r.interceptor, pull: r.pull}
	return r
}

// Plug attaches the reader to host, with the card that it holds.
func (r *Reader) Plug(host driver.Host) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.report(driver.Detached)
	r.coupler.PowerUp()
	port, err := host.Attach(r.slot.name, r.slot)
	r.port = port
	if r.slot.card.Load() != nil {
		r.report(driver.CardInserted)
	}
	return err
}

// Unplug detaches the reader. It keeps its card.
func (r *Reader) Unplug() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.report(driver.Detached)
	r.port = nil
}

// Insert replaces the reader's card, and returns once clients can see it.
func (r *Reader) Insert(card Card) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.report(driver.CardRemoved)
	if c, ok := card.(contactless); ok {
		card = r.coupler.Link(c.tag)
	}
	r.slot.card.Store(&card)
	r.report(driver.CardInserted)
}

// Remove pulls the card, even in the middle of a command.
func (r *Reader) Remove() { r.pull(context.Background()) }

func (r *Reader) pull(ctx context.Context) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if ctx.Err() == nil {
		r.report(driver.CardRemoved)
		r.slot.card.Store(nil)
	}
}

func (r *Reader) report(event driver.Event) {
	if r.port != nil {
		r.port.Report(event)
	}
}
