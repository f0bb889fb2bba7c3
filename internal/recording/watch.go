package recording

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync/atomic"

	"cardbridge/pcsc"
)

// Watch returns a context whose exchanges are recorded.
func (r *Recorder) Watch(c pcsc.Context) pcsc.Context { return watchedContext{c, r} }

type watchedContext struct {
	pcsc.Context
	recorder *Recorder
}

func (c watchedContext) Connect(ctx context.Context, reader string, mode pcsc.ShareMode, preferred pcsc.Protocol) (pcsc.Card, pcsc.Protocol, error) {
	card, protocol, err := c.Context.Connect(ctx, reader, mode, preferred)
	if err != nil {
		return nil, 0, err
	}
	watched := &watchedCard{Card: card, context: c, reader: reader}
	watched.look(ctx, false)
	return watched, protocol, nil
}

type watchedCard struct {
	pcsc.Card
	context watchedContext
	reader  string
	stay    atomic.Pointer[stay] // nil if the reader would not say what it holds
}

// look asks the reader, because the card's Status would wait for another's transaction.
func (c *watchedCard) look(ctx context.Context, reset bool) {
	states := []pcsc.ReaderState{{Reader: c.reader}}
	if err := c.context.GetStatusChange(context.WithoutCancel(ctx), states, 0); err == nil || errors.Is(err, pcsc.ErrTimeout) {
		c.stay.Store(c.context.recorder.meet(cmp.Or(states[0].Device, c.reader), states[0], reset))
	}
}

func resets(disposition pcsc.Disposition) bool {
	return disposition == pcsc.ResetCard || disposition == pcsc.UnpowerCard
}

func (c *watchedCard) Reconnect(ctx context.Context, mode pcsc.ShareMode, preferred pcsc.Protocol, initialization pcsc.Disposition) (pcsc.Protocol, error) {
	protocol, err := c.Card.Reconnect(ctx, mode, preferred, initialization)
	if err == nil {
		c.look(ctx, resets(initialization))
	}
	return protocol, err
}

func (c *watchedCard) Disconnect(ctx context.Context, disposition pcsc.Disposition) error {
	return c.disposed(ctx, disposition, c.Card.Disconnect(ctx, disposition))
}

func (c *watchedCard) EndTransaction(ctx context.Context, disposition pcsc.Disposition) error {
	return c.disposed(ctx, disposition, c.Card.EndTransaction(ctx, disposition))
}

// disposed leaves out the reset of a card that has gone, which never reaches the next one.
func (c *watchedCard) disposed(ctx context.Context, disposition pcsc.Disposition, err error) error {
	s, states := c.stay.Load(), []pcsc.ReaderState{{Reader: c.reader}}
	if err == nil && s != nil && resets(disposition) &&
		c.context.GetStatusChange(context.WithoutCancel(ctx), states, 0) == nil && states[0].Event.Count() == s.count {
		c.context.recorder.meet(s.reader, states[0], true)
	}
	return err
}

func (c *watchedCard) Transmit(ctx context.Context, protocol pcsc.Protocol, command []byte) ([]byte, error) {
	response, err := c.Card.Transmit(ctx, protocol, command)
	r := c.context.recorder
	if s := c.stay.Load(); s != nil {
		r.exchange(s, protocol, command, response, err)
	} else if err == nil {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.fail(fmt.Errorf("the reader %q did not give its card's ATR", c.reader))
	}
	return response, err
}
