package system

import (
	"context"
	"errors"
	"time"

	"cardbridge/internal/pcscrule"
	"cardbridge/pcsc"
)

// retryInterval is how often a call is offered again while another program holds
// a transaction. pcscd has no way to say when that ends.
const retryInterval = 20 * time.Millisecond

// call runs do with mu, on a connection that is still open.
func (c *card) call(do func() error) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.isClosed() {
		return pcsc.ErrInvalidHandle
	}
	err := do()
	c.notice(err)
	return err
}

// inTurn waits for our own clients and then for other programs. pcscd refuses
// with a sharing violation before the card sees anything, so trying again never
// sends a command twice.
func (c *card) inTurn(ctx context.Context, do func() error) error {
	ticket, err := c.awaitTurn(ctx)
	if err != nil {
		return err
	}
	defer ticket.Leave()
	for {
		if err := c.call(do); !errors.Is(err, pcsc.ErrSharingViolation) {
			return err
		}
		select {
		case <-time.After(retryInterval):
		case <-ctx.Done():
		}
		if err := c.interruption(ctx); err != nil {
			return err
		}
	}
}

// unlessReset wraps a call that an unacknowledged reset forbids.
func (c *card) unlessReset(do func() error) func() error {
	return func() error {
		if c.news != nil {
			return c.news
		}
		return do()
	}
}

func (c *card) Transmit(ctx context.Context, protocol pcsc.Protocol, command []byte) (response []byte, err error) {
	if err := pcscrule.CheckCommand(command); err != nil {
		return nil, err
	}
	err = c.inTurn(ctx, c.unlessReset(func() (err error) {
		response, err = c.lib.transmit(c.handle, protocol, command)
		return err
	}))
	return response, err
}

func (c *card) Status(ctx context.Context) (status pcsc.Status, err error) {
	err = c.inTurn(ctx, c.unlessReset(func() (err error) {
		status, err = c.lib.status(c.handle)
		return err
	}))
	if err != nil {
		return pcsc.Status{}, err
	}
	status.Reader = c.reader.name
	return status, nil
}

func (c *card) Control(_ context.Context, code uint32, data []byte) (answer []byte, err error) {
	if err := pcscrule.CheckPayload(data); err != nil {
		return nil, err
	}
	err = c.call(func() (err error) {
		answer, err = c.lib.control(c.handle, code, data)
		return err
	})
	return answer, err
}

func (c *card) GetAttribute(_ context.Context, tag uint32) (value []byte, err error) {
	err = c.call(c.unlessReset(func() (err error) {
		value, err = c.lib.getAttribute(c.handle, tag)
		return err
	}))
	// pcscd supplies the name itself, but not after a driver that has zeroed the
	// buffer's length, as vpcd's does.
	if errors.Is(err, pcsc.ErrInsufficientBuffer) && (tag == pcscrule.AttrFriendlyName || tag == pcscrule.AttrSystemName) {
		return append([]byte(c.reader.name), 0), nil
	}
	return value, err
}

func (c *card) SetAttribute(_ context.Context, tag uint32, value []byte) error {
	if err := pcscrule.CheckPayload(value); err != nil {
		return err
	}
	return c.call(c.unlessReset(func() error { return c.lib.setAttribute(c.handle, tag, value) }))
}
