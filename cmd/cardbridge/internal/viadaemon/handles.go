package viadaemon

import (
	"context"
	"time"

	"cardbridge/pcsc"
)

// handle stands for something that the daemon holds for a command.
type handle struct {
	client *Client
	id     uint64
}

func (h handle) call(ctx context.Context, r request) (reply, error) {
	r.Handle = h.id
	return h.client.call(ctx, r)
}

func (h handle) do(ctx context.Context, r request) error {
	_, err := h.call(ctx, r)
	return err
}

func (h handle) data(ctx context.Context, r request) ([]byte, error) {
	answer, err := h.call(ctx, r)
	return answer.Data, err
}

// remoteContext is a [pcsc.Context].
type remoteContext struct{ handle }

func (c remoteContext) ListReaders(ctx context.Context) ([]string, error) {
	answer, err := c.call(ctx, request{Op: opList})
	return answer.Names, err
}

func (c remoteContext) GetStatusChange(ctx context.Context, states []pcsc.ReaderState, timeout time.Duration) error {
	answer, err := c.call(ctx, request{Op: opWait, States: states, Timeout: timeout})
	copy(states, answer.States)
	return err
}

func (c remoteContext) Connect(ctx context.Context, reader string, mode pcsc.ShareMode, preferred pcsc.Protocol) (pcsc.Card, pcsc.Protocol, error) {
	answer, err := c.call(ctx, request{Op: opConnect, Reader: reader, Mode: mode, Protocol: preferred})
	if err != nil {
		return nil, 0, err
	}
	return remoteCard{handle{c.client, answer.ID}}, answer.Protocol, nil
}

func (c remoteContext) Release() error { return c.do(context.Background(), request{Op: opRelease}) }

// remoteCard is a [pcsc.Card].
type remoteCard struct{ handle }

func (c remoteCard) Reconnect(ctx context.Context, mode pcsc.ShareMode, preferred pcsc.Protocol, initialization pcsc.Disposition) (pcsc.Protocol, error) {
	answer, err := c.call(ctx, request{Op: opReconnect, Mode: mode, Protocol: preferred, Disposition: initialization})
	return answer.Protocol, err
}

func (c remoteCard) Disconnect(ctx context.Context, disposition pcsc.Disposition) error {
	return c.do(ctx, request{Op: opDisconnect, Disposition: disposition})
}

func (c remoteCard) BeginTransaction(ctx context.Context) error {
	return c.do(ctx, request{Op: opBegin})
}

func (c remoteCard) EndTransaction(ctx context.Context, disposition pcsc.Disposition) error {
	return c.do(ctx, request{Op: opEnd, Disposition: disposition})
}

func (c remoteCard) Transmit(ctx context.Context, protocol pcsc.Protocol, command []byte) ([]byte, error) {
	return c.data(ctx, request{Op: opTransmit, Protocol: protocol, Data: command})
}

func (c remoteCard) Control(ctx context.Context, code uint32, data []byte) ([]byte, error) {
	return c.data(ctx, request{Op: opControl, Number: code, Data: data})
}

func (c remoteCard) GetAttribute(ctx context.Context, tag uint32) ([]byte, error) {
	return c.data(ctx, request{Op: opGetAttribute, Number: tag})
}

func (c remoteCard) SetAttribute(ctx context.Context, tag uint32, value []byte) error {
	return c.do(ctx, request{Op: opSetAttribute, Number: tag, Data: value})
}

func (c remoteCard) Status(ctx context.Context) (pcsc.Status, error) {
	answer, err := c.call(ctx, request{Op: opStatus})
	return answer.Status, err
}
