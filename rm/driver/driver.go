// Package driver is the interface between the resource manager and its readers.
package driver

import (
	"context"

	"cardbridge/pcsc"
)

// Slot is one card slot of a reader. The resource manager makes one call at a time.
//
// The context of a call to the card ends when the card is reported as removed. The context of any
// other call ends when the reader is detached. The driver must then abandon the call, and must
// never pass it on to the next card. The contexts have no deadline, so the driver must set its own
// timeouts.
//
// Errors wrap a [pcsc.Code]. A driver that learns of a removal or a reset during a call reports it
// through its [Port] before it returns.
type Slot interface {
	// PowerOn starts an unpowered card and returns its ATR.
	PowerOn(ctx context.Context) ([]byte, error)
	// Reset restarts a powered card and returns its ATR.
	Reset(ctx context.Context) ([]byte, error)
	PowerOff(ctx context.Context) error
	// SetProtocol selects T=0 or T=1, once after each power-up or reset. If it fails with
	// [pcsc.ErrProtoMismatch], it may be called again with the other protocol.
	SetProtocol(ctx context.Context, protocol pcsc.Protocol) error
	// Transmit is called only after SetProtocol has succeeded. The command has at least one byte,
	// but need not be a well-formed APDU.
	Transmit(ctx context.Context, command []byte) ([]byte, error)

	Control(ctx context.Context, code uint32, data []byte) ([]byte, error)
	GetAttribute(ctx context.Context, tag uint32) ([]byte, error)
	SetAttribute(ctx context.Context, tag uint32, value []byte) error
}

// Shared is a [Slot] whose card has further users, such as one behind another resource manager. The
// manager tells it what its own connections need, so that their sharing holds at the card too. It never
// powers such a card off unasked.
//
// Check, End and Keep may be called during any other call. End and Keep must neither block nor use the Port.
type Shared interface {
	Slot
	// Connect is called before a connection is opened or changed. mode is the strongest of all
	// connections, this one included. It waits while another user holds a transaction.
	Connect(ctx context.Context, mode pcsc.ShareMode, preferred pcsc.Protocol) error
	// Keep gives the strongest mode of the connections that are left, or zero if there are none.
	Keep(mode pcsc.ShareMode)
	// Begin waits until the other users are kept off the card, and End lets them on again.
	Begin(ctx context.Context) error
	End()
	// Check reports a reset by another user through the Port, if there has been one.
	Check(ctx context.Context) error
}

// Host is the resource manager as a driver sees it.
type Host interface {
	// Attach adds an empty slot to the list of readers. name is at most 127 bytes of UTF-8.
	Attach(name string, slot Slot) (Port, error)
}

// Port is how a driver reports a slot's events to the resource manager.
type Port interface {
	Report(event Event)
}

// Event is something that happened to a slot.
type Event int

const (
	// CardInserted makes the resource manager power the card up before Report returns, so the
	// driver must be able to take calls meanwhile. No other event blocks.
	CardInserted Event = iota + 1
	// CardRemoved does nothing when the slot is already empty.
	CardRemoved
	// CardLostPower says that the card is still present but has lost its state, as after a reset.
	CardLostPower
	// Detached removes the slot from the list of readers permanently.
	Detached
)
