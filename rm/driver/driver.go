// Package driver is the interface between the resource manager and its readers.
package driver

import (
	"context"

	"cardbridge/pcsc"
)

// Slot is one place for a card. The resource manager makes one call at a time.
//
// The context of a call that concerns the card ends when that card is reported
// gone; for the other calls, when the reader is. A driver must then give up, and
// must never pass the call on to the next card. It bounds every wait itself.
//
// Errors wrap a [pcsc.Code]. A driver that learns of a removal or a reset in
// mid-call reports it through its [Port] before it returns.
type Slot interface {
	// PowerOn starts an unpowered card and returns its ATR.
	PowerOn(ctx context.Context) ([]byte, error)
	// Reset restarts a powered card and returns its ATR.
	Reset(ctx context.Context) ([]byte, error)
	PowerOff(ctx context.Context) error
	// SetProtocol selects T=0 or T=1, once after each start. After
	// [pcsc.ErrProtoMismatch] the other may be tried.
	SetProtocol(ctx context.Context, protocol pcsc.Protocol) error
	Transmit(ctx context.Context, command []byte) ([]byte, error)

	Control(ctx context.Context, code uint32, data []byte) ([]byte, error)
	GetAttribute(ctx context.Context, tag uint32) ([]byte, error)
	SetAttribute(ctx context.Context, tag uint32, value []byte) error
}

// Host is the resource manager as a driver sees it.
type Host interface {
	// Attach lists an empty slot under name, which is at most 127 bytes of UTF-8.
	Attach(name string, slot Slot) (Port, error)
}

// Port carries a slot's news to the resource manager.
type Port interface {
	Report(event Event)
}

// Event is something that happened to a slot.
type Event int

const (
	// CardInserted powers the card up before Report returns, so the driver must
	// be able to take calls meanwhile. No other event blocks.
	CardInserted Event = iota + 1
	// CardRemoved does nothing when the slot is already empty.
	CardRemoved
	// CardLostPower says that the card is still there, and its state is not.
	CardLostPower
	// Detached takes the slot off the list for good.
	Detached
)
