package system

import (
	"context"

	"cardbridge/internal/pcscutil"
	"cardbridge/pcsc"
)

// unlessReset wraps do so that it fails while a reset or a removal is unacknowledged.
func (c *card) unlessReset(do func() error) func() error {
	return func() error {
		if c.pendingErr != nil {
			return c.pendingErr
		}
		return do()
	}
}

func (c *card) Transmit(ctx context.Context, protocol pcsc.Protocol, command []byte) (response []byte, err error) {
	if err := pcscutil.CheckCommand(command); err != nil {
		return nil, err
	}
	err = c.platformCard.withCard(ctx, c.unlessReset(func() (err error) {
		response, err = c.lib.transmit(c.handle, protocol, command)
		return err
	}))
	return response, c.lib.traits().driverAdvice.explainTransmit(command, err)
}

func (c *card) Status(ctx context.Context) (status pcsc.Status, err error) {
	err = c.platformCard.withCard(ctx, c.unlessReset(func() (err error) {
		status, err = c.lib.status(c.handle)
		return err
	}))
	if err != nil {
		return pcsc.Status{}, err
	}
	status.Reader = c.reader.name
	return status, nil
}

func (c *card) Control(ctx context.Context, code uint32, data []byte) (answer []byte, err error) {
	if err := pcscutil.CheckPayload(data); err != nil {
		return nil, err
	}
	err = c.platformCard.withReader(ctx, func() (err error) {
		answer, err = c.lib.control(c.handle, code, data)
		return err
	})
	return answer, c.lib.traits().driverAdvice.explainControl(code, err)
}

func (c *card) GetAttribute(ctx context.Context, tag uint32) (value []byte, err error) {
	err = c.platformCard.withReader(ctx, c.unlessReset(func() (err error) {
		value, err = c.lib.getAttribute(c.handle, tag)
		return err
	}))
	// Supply the reader's name where the platform fails to. pcscd fails after a driver has zeroed
	// the buffer's length, as vpcd's does. Windows gives the name in a legacy code page.
	if (tag == pcscutil.AttrFriendlyName || tag == pcscutil.AttrSystemName) &&
		(err == nil && c.lib.traits().blocks || isAny(err, pcsc.ErrInsufficientBuffer, pcsc.ErrUnsupportedFeature)) {
		return append([]byte(c.reader.name), 0), nil
	}
	return value, err
}

func (c *card) SetAttribute(ctx context.Context, tag uint32, value []byte) error {
	if err := pcscutil.CheckPayload(value); err != nil {
		return err
	}
	return c.platformCard.withReader(ctx, c.unlessReset(func() error { return c.lib.setAttribute(c.handle, tag, value) }))
}
