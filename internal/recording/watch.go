package recording

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync/atomic"

	"cardbridge/pcsc"
)

// Watch returns a context whose exchanges are recorded. With alwaysMask its secrets are masked
// even in a recording that keeps others.
func (r *Recorder) Watch(c pcsc.Context, alwaysMask bool) pcsc.Context {
	return watchedContext{c, r, r.keepSecrets && !alwaysMask}
}

type watchedContext struct {
	pcsc.Context
	recorder    *Recorder
	keepSecrets bool
}

func (c watchedContext) Connect(ctx context.Context, reader string, mode pcsc.ShareMode, preferred pcsc.Protocol) (pcsc.Card, pcsc.Protocol, error) {
	card, protocol, err := c.Context.Connect(ctx, reader, mode, preferred)
	if err != nil {
		return nil, 0, err
	}
	watched := &watchedCard{Card: card, context: c, reader: reader}
	watched.updateSession(ctx, false)
	return watched, protocol, nil
}

type watchedCard struct {
	pcsc.Card
	context watchedContext
	reader  string
	session atomic.Pointer[cardSession] // nil if the reader's state could not be read
}

// updateSession finds out which card is in the reader. It uses GetStatusChange, because Status
// would wait for another connection's transaction.
func (c *watchedCard) updateSession(ctx context.Context, reset bool) {
	states := []pcsc.ReaderState{{Reader: c.reader}}
	if err := c.context.GetStatusChange(context.WithoutCancel(ctx), states, 0); err == nil || errors.Is(err, pcsc.ErrTimeout) {
		c.session.Store(c.context.recorder.sessionFor(cmp.Or(states[0].Device, c.reader), states[0], reset))
	}
}

func resets(disposition pcsc.Disposition) bool {
	return disposition == pcsc.ResetCard || disposition == pcsc.UnpowerCard
}

func (c *watchedCard) Reconnect(ctx context.Context, mode pcsc.ShareMode, preferred pcsc.Protocol, initialization pcsc.Disposition) (pcsc.Protocol, error) {
	protocol, err := c.Card.Reconnect(ctx, mode, preferred, initialization)
	if err == nil {
		c.updateSession(ctx, resets(initialization))
	}
	return protocol, err
}

func (c *watchedCard) Disconnect(ctx context.Context, disposition pcsc.Disposition) error {
	return c.disposed(ctx, disposition, c.Card.Disconnect(ctx, disposition))
}

func (c *watchedCard) EndTransaction(ctx context.Context, disposition pcsc.Disposition) error {
	return c.disposed(ctx, disposition, c.Card.EndTransaction(ctx, disposition))
}

// disposed records the reset that a disposition caused. It records nothing if the card has been
// replaced, because the reset never reaches the next card.
func (c *watchedCard) disposed(ctx context.Context, disposition pcsc.Disposition, err error) error {
	s, states := c.session.Load(), []pcsc.ReaderState{{Reader: c.reader}}
	if err == nil && s != nil && resets(disposition) &&
		c.context.GetStatusChange(context.WithoutCancel(ctx), states, 0) == nil && states[0].Event.Count() == s.count {
		c.context.recorder.sessionFor(s.reader, states[0], true)
	}
	return err
}

func (c *watchedCard) Transmit(ctx context.Context, protocol pcsc.Protocol, command []byte) ([]byte, error) {
	response, err := c.Card.Transmit(ctx, protocol, command)
	r := c.context.recorder
	if s := c.session.Load(); s != nil {
		r.exchange(s, c.context.keepSecrets, protocol, command, response, err)
	} else if err == nil {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.fail(fmt.Errorf("the reader %q did not give its card's ATR", c.reader))
	}
	return response, err
}
