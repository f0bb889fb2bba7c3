package system

import (
	"time"

	"cardbridge/pcsc"
)

// Handles of the platform's library.
type (
	contextHandle uintptr
	cardHandle    uintptr
)

// library is the platform's PC/SC in package pcsc's types and numbers, with its
// behaviour untouched.
type library interface {
	establish() (contextHandle, error)
	release(contextHandle)
	listReaders(contextHandle) ([]string, error)
	getStatusChange(h contextHandle, states []pcsc.ReaderState, timeout time.Duration) error
	cancel(contextHandle)
	connect(h contextHandle, reader string, mode pcsc.ShareMode, preferred pcsc.Protocol) (cardHandle, pcsc.Protocol, error)

	reconnect(h cardHandle, mode pcsc.ShareMode, preferred pcsc.Protocol, initialization pcsc.Disposition) (pcsc.Protocol, error)
	disconnect(cardHandle, pcsc.Disposition) error
	begin(cardHandle) error
	end(cardHandle, pcsc.Disposition) error
	status(cardHandle) (pcsc.Status, error)
	transmit(h cardHandle, protocol pcsc.Protocol, command []byte) ([]byte, error)
	control(h cardHandle, code uint32, data []byte) ([]byte, error)
	getAttribute(h cardHandle, tag uint32) ([]byte, error)
	setAttribute(h cardHandle, tag uint32, value []byte) error
}
