// Package pcsc defines the types of PC/SC: response codes, flags, and the interfaces that every
// resource manager in this module implements.
//
// Calls that can wait take a [context.Context] and return [ErrCancelled] when
// it ends the wait. All implementations are safe for concurrent use.
package pcsc

import (
	"context"
	"time"
)

// MaxPayload is the longest command, response or control block, in bytes: an
// extended APDU (65,544) and the four spare bytes that pcsc-lite allows.
const MaxPayload = 65548

// Infinite is the timeout of a status wait that never expires.
const Infinite time.Duration = -1

// PnPNotification is the pseudo-reader whose state changes when a reader comes
// or goes. Its event count starts at 1.
const PnPNotification = `\\?PnP?\Notification`

// ResourceManager hands out contexts.
type ResourceManager interface {
	EstablishContext(ctx context.Context) (Context, error)
}

// Context is one client's view of the readers.
type Context interface {
	// ListReaders returns the readers' names. With no reader the list is empty
	// and there is no error.
	ListReaders(ctx context.Context) ([]string, error)

	// GetStatusChange waits until a reader's state differs from its Current, and fills in every
	// Event and ATR. With a zero timeout it returns the states without waiting. On [ErrTimeout] the
	// states are filled in too.
	GetStatusChange(ctx context.Context, states []ReaderState, timeout time.Duration) error

	// Connect opens a connection and returns its protocol. It waits while
	// another connection holds a transaction.
	Connect(ctx context.Context, reader string, mode ShareMode, preferred Protocol) (Card, Protocol, error)

	// Release ends the context's waits and closes its connections. A card on
	// which it held a transaction is reset first.
	Release() error
}

// Card is a connection to a card, or in direct mode to its reader.
//
// Once the card is reset or removed, by anyone, calls fail with [ErrResetCard]
// or [ErrRemovedCard] until Reconnect. Control and Disconnect keep working.
//
// While another connection holds a transaction, Control and the attribute calls
// fail with [ErrSharingViolation]; the others wait their turn, in order.
type Card interface {
	// Reconnect changes the share mode, and acknowledges a reset or a new card. It applies
	// initialization only if there was nothing to acknowledge.
	Reconnect(ctx context.Context, mode ShareMode, preferred Protocol, initialization Disposition) (Protocol, error)

	// Disconnect closes the connection and ends its transaction. With
	// [LeaveCard] it never waits.
	Disconnect(ctx context.Context, disposition Disposition) error

	// BeginTransaction waits for sole use of the card. Transactions nest.
	BeginTransaction(ctx context.Context) error

	// EndTransaction ends the innermost transaction, even when it reports that
	// the card was reset or removed meanwhile.
	EndTransaction(ctx context.Context, disposition Disposition) error

	// Transmit sends a command once, unchanged, and returns the whole response. Cancelling has no
	// effect on a command that has already been sent.
	Transmit(ctx context.Context, protocol Protocol, command []byte) ([]byte, error)

	Control(ctx context.Context, code uint32, data []byte) ([]byte, error)
	GetAttribute(ctx context.Context, tag uint32) ([]byte, error)
	SetAttribute(ctx context.Context, tag uint32, value []byte) error
	Status(ctx context.Context) (Status, error)
}

// ReaderState is one entry of a status wait.
type ReaderState struct {
	Reader  string
	Current State // the state that the caller last saw
	Event   State // the actual state, which the call fills in
	ATR     []byte
	// Device is the reader's own name. It is set only if Reader is an alias.
	Device string
}

// Status describes a connection.
type Status struct {
	Reader   string
	State    CardState
	Protocol Protocol
	ATR      []byte
}
