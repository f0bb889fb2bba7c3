package piv

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"cardbridge/internal/provider"
	"cardbridge/pcsc"
)

const (
	protocols = pcsc.ProtocolT0 | pcsc.ProtocolT1
	// endTimeout limits the calls that must be made even after a cancellation.
	endTimeout = 10 * time.Second
)

var errBusy = fmt.Errorf("another program is using the card; close that program and try again: %w", pcsc.ErrSharingViolation)

// card is a connection that holds a transaction.
type card struct {
	pcsc.Card
	protocol pcsc.Protocol
	// disposition is applied when the transaction ends, whatever has happened.
	disposition pcsc.Disposition
}

// inTransaction calls use with a card, unless another has taken its place. It waits at most wait
// for the card's other users.
func inTransaction(ctx context.Context, backend pcsc.ResourceManager, on *provider.Card, wait time.Duration, use func(*card) error) (err error) {
	defer func() {
		if isRemoval(err) {
			err = fmt.Errorf("%w: %w", provider.ErrCardRemoved, err)
		} else if ctx.Err() != nil && errors.Is(err, pcsc.ErrCancelled) {
			err = ctx.Err()
		}
	}()
	client, err := backend.EstablishContext(ctx)
	if err != nil {
		return err
	}
	defer func() { _ = client.Release() }()
	c, err := begin(ctx, client, on.Reader, wait)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, c.end(ctx)) }()
	if _, err := on.State(ctx, client); err != nil {
		return err
	}
	return use(c)
}

func isRemoval(err error) bool {
	codes := []error{pcsc.ErrRemovedCard, pcsc.ErrNoSmartcard, pcsc.ErrReaderUnavailable, pcsc.ErrUnknownReader}
	return slices.ContainsFunc(codes, func(code error) bool { return errors.Is(err, code) })
}

func begin(ctx context.Context, client pcsc.Context, reader string, wait time.Duration) (c *card, err error) {
	waiting, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	c = &card{}
	if c.Card, c.protocol, err = client.Connect(waiting, reader, pcsc.ShareShared, protocols); err == nil {
		if err = c.begin(waiting); err != nil {
			_ = c.Disconnect(context.WithoutCancel(ctx), pcsc.LeaveCard)
		}
	}
	switch {
	case err == nil:
		return c, nil
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case waiting.Err() != nil, errors.Is(err, pcsc.ErrSharingViolation):
		return nil, errBusy
	}
	return nil, err
}

// begin accepts a reset by the card's previous user, which is harmless while nothing has been sent.
func (c *card) begin(ctx context.Context) error {
	err := c.BeginTransaction(ctx)
	for errors.Is(err, pcsc.ErrResetCard) && ctx.Err() == nil {
		if c.protocol, err = c.Reconnect(ctx, pcsc.ShareShared, protocols, pcsc.LeaveCard); err == nil {
			err = c.BeginTransaction(ctx)
		}
	}
	return err
}

// end ends the transaction and disconnects. It fails only if a reset was wanted and the card may
// have kept its state.
func (c *card) end(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), endTimeout)
	defer cancel()
	err := c.EndTransaction(ctx, c.disposition)
	if err == nil || c.disposition == pcsc.LeaveCard || isRemoval(err) {
		_ = c.Disconnect(ctx, pcsc.LeaveCard)
		return nil
	}
	if err := c.Disconnect(ctx, pcsc.UnpowerCard); err != nil && !isRemoval(err) {
		return fmt.Errorf("the card could not be reset and may still be unlocked; take it out: %w", err)
	}
	return nil
}
