package console

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"cardbridge/internal/card/readerstatus"
	"cardbridge/internal/card/secrets"
	"cardbridge/internal/card/tlv"
	"cardbridge/internal/text/hextext"
	"cardbridge/iso7816"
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

// exchangeView is what the workbench shows of a command.
type exchangeView struct {
	Command   string        `json:"command"` // with PINs and keys masked by package secrets
	Data      string        `json:"data"`
	Status    string        `json:"status"`
	Meaning   string        `json:"meaning"`
	Tree      []tlv.Node    `json:"tree,omitempty"`
	Steps     int           `json:"steps"`
	Took      time.Duration `json:"nanoseconds"`
	Restarted bool          `json:"restarted"`
}

func (b *workbench) transmit(ctx context.Context, reader, text string, follow bool) (view exchangeView, err error) {
	command, err := hextext.Parse(text)
	if err != nil {
		return view, err
	}
	err = b.inTransaction(ctx, reader, func(ctx context.Context, c *connection) error {
		started := time.Now()
		response, steps, err := c.exchange(ctx, command, follow)
		view = describeExchange(command, response)
		view.Steps, view.Took, view.Restarted = steps, time.Since(started), c.restarted
		return err
	})
	return view, err
}

func describeExchange(command, response []byte) exchangeView {
	view := exchangeView{Command: new(secrets.Masker).Note(command, nil).Command(), Data: fmt.Sprintf("%X", response), Meaning: "No status word"}
	if end := len(response) - 2; end >= 0 {
		view.Data, view.Status = view.Data[:2*end], view.Data[2*end:]
		sw1, sw2 := response[end], response[end+1]
		view.Meaning = cmp.Or(readerstatus.Explain(command, sw1, sw2), iso7816.ExplainStatus(sw1, sw2))
		view.Tree = tlv.Parse(response[:end])
	}
	return view
}

func (c *connection) send(ctx context.Context, command []byte) ([]byte, error) {
	c.unlocked = c.unlocked || secrets.InCommand(command)
	return c.Transmit(ctx, c.protocol, command)
}

// exchange sends a command and returns the whole response. If follow is set, it also fetches
// the data that 61xx announces, and repeats the command with the Le that 6Cxx gives.
func (c *connection) exchange(ctx context.Context, command []byte, follow bool) (whole []byte, steps int, err error) {
	const maxSteps, withOnlyLe = 300, 5 // 300 steps are enough for 64 kB. The limit stops a card that answers 61xx forever.
	for corrected := false; ; {
		response, err := c.send(ctx, command)
		steps++
		end := len(response) - 2
		switch more := err == nil && follow && end >= 0 && steps < maxSteps; {
		case more && response[end] == 0x61:
			whole, command = append(whole, response[:end]...), []byte{getResponseClass(command[0]), 0xC0, 0, 0, response[end+1]}
		case more && response[end] == 0x6C && len(command) == withOnlyLe && !corrected:
			command, corrected = append(slices.Clone(command[:4]), response[end+1]), true
		default:
			return append(whole, response...), steps, err
		}
	}
}

// getResponseClass returns the class byte for GET RESPONSE after a command of this class. It
// keeps the logical channel (ISO/IEC 7816-4, 5.4.1). GSM's class A0 and the readers' class FF
// stay as they are.
func getResponseClass(class byte) byte {
	switch {
	case class == 0xA0, class == 0xFF:
		return class
	case class&0x40 != 0:
		return class & 0x4F
	}
	return class & 0x03
}

// reset resets the card and returns its new ATR in hex.
func (b *workbench) reset(ctx context.Context, reader string) (atr string, err error) {
	err = b.inTransaction(ctx, reader, func(ctx context.Context, c *connection) (err error) {
		if c.protocol, err = c.Reconnect(ctx, pcsc.ShareShared, anyProtocol, pcsc.ResetCard); err != nil {
			return err
		}
		c.unlocked = false
		status, err := c.Status(ctx)
		atr = fmt.Sprintf("%X", status.ATR)
		return err
	})
	return atr, err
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
