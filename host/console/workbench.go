package console

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"cardbridge/internal/card/secrets"
	"cardbridge/pcsc"
)

const (
	anyProtocol = pcsc.ProtocolT0 | pcsc.ProtocolT1
	// closeTimeout limits the wait to reset a card that another client is holding.
	closeTimeout = 5 * time.Second
)

// workbench sends the commands of the page's Workbench and Memory tabs. It keeps a window's
// connections open, so that a card remembers what the last command selected.
type workbench struct {
	backend pcsc.ResourceManager

	mu   sync.Mutex
	stop context.CancelFunc // stop is set while an operation runs. Only that operation uses the fields below.

	context     pcsc.Context
	connections map[string]*connection
}

type connection struct {
	pcsc.Card
	protocol pcsc.Protocol
	// unlocked is set once a PIN or a key has been sent. The card is then reset on disconnecting.
	unlocked bool
	// restarted is set if the card was reset or replaced between the last operation and this one.
	restarted bool
	// unfinished is the data so far of a response whose rest the card still holds.
	unfinished []byte
}

// runOperation runs do with a context that cancel ends. It fails if another operation is
// running.
func (b *workbench) runOperation(ctx context.Context, do func(context.Context) error) error {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	b.mu.Lock()
	if b.stop != nil {
		b.mu.Unlock()
		return errors.New("the last command has not ended; wait for it, or cancel it")
	}
	b.stop = stop
	b.mu.Unlock()
	defer func() {
		b.mu.Lock()
		defer b.mu.Unlock()
		b.stop = nil
	}()
	err := do(ctx)
	if errors.Is(err, pcsc.ErrNoService) {
		b.close()
	}
	return err
}

func (b *workbench) cancel() {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.stop != nil {
		b.stop()
	}
}

// inTransaction runs do as an operation, in a transaction on the reader's card.
func (b *workbench) inTransaction(ctx context.Context, reader string, do func(context.Context, *connection) error) error {
	return b.runOperation(ctx, func(ctx context.Context) error {
		c, err := b.begin(ctx, reader)
		if err != nil {
			return err
		}
		defer func() { _ = c.EndTransaction(context.WithoutCancel(ctx), pcsc.LeaveCard) }()
		return do(ctx, c)
	})
}

// begin starts a transaction. If the old connection no longer works, because the card or the
// reader has changed, it connects again. That is safe because no command has been sent yet.
func (b *workbench) begin(ctx context.Context, reader string) (_ *connection, err error) {
	old := b.connections[reader]
	if old != nil {
		old.restarted = false
		if err := old.BeginTransaction(ctx); err == nil || errors.Is(err, pcsc.ErrCancelled) {
			return old, err
		}
		_ = old.Disconnect(ctx, pcsc.LeaveCard)
		delete(b.connections, reader)
	}
	if b.context == nil {
		if b.context, err = b.backend.EstablishContext(ctx); err != nil {
			return nil, err
		}
		b.connections = map[string]*connection{}
	}
	c := &connection{restarted: old != nil}
	if c.Card, c.protocol, err = b.context.Connect(ctx, reader, pcsc.ShareShared, anyProtocol); err != nil {
		return nil, err
	}
	b.connections[reader] = c
	return c, c.BeginTransaction(ctx)
}

func (c *connection) send(ctx context.Context, command []byte) ([]byte, error) {
	c.unlocked, c.unfinished = c.unlocked || secrets.InCommand(command), nil
	return c.Transmit(ctx, c.protocol, command)
}

// reset resets the card and returns its new ATR in hex.
func (b *workbench) reset(ctx context.Context, reader string) (atr string, err error) {
	err = b.inTransaction(ctx, reader, func(ctx context.Context, c *connection) (err error) {
		atr, err = c.reset(ctx)
		return err
	})
	return atr, err
}

func (c *connection) reset(ctx context.Context) (atr string, err error) {
	if c.protocol, err = c.Reconnect(ctx, pcsc.ShareShared, anyProtocol, pcsc.ResetCard); err != nil {
		return "", err
	}
	c.unlocked, c.unfinished = false, nil
	status, err := c.Status(ctx)
	return fmt.Sprintf("%X", status.ATR), err
}

func (b *workbench) disconnect(ctx context.Context, reader string) error {
	return b.runOperation(ctx, func(ctx context.Context) error {
		if c := b.connections[reader]; c != nil {
			if err := c.disconnect(ctx); err != nil {
				return err
			}
			delete(b.connections, reader)
		}
		return nil
	})
}

func (c *connection) disconnect(ctx context.Context) error {
	if c.unlocked {
		return c.Disconnect(ctx, pcsc.ResetCard)
	}
	return c.Disconnect(ctx, pcsc.LeaveCard)
}

func (b *workbench) close() {
	ctx, cancel := context.WithTimeout(context.Background(), closeTimeout)
	defer cancel()
	for _, c := range b.connections {
		_ = c.disconnect(ctx)
	}
	if b.context != nil {
		_ = b.context.Release()
	}
	b.context, b.connections = nil, nil
}
