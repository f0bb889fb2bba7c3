package system

import (
	"errors"
	"fmt"
	"time"

	"cardbridge/pcsc"
)

// Handles of the platform's library.
type (
	contextHandle uintptr
	cardHandle    uintptr
)

// library is the platform's PC/SC library. It uses package pcsc's types and constants, but keeps
// the platform's own behaviour.
type library interface {
	traits() *traits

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

// traits describes how a platform's behaviour differs from pcscd's.
type traits struct {
	// blocks means that every call on a card waits, and cannot be cancelled, while another program
	// holds a transaction. pcscd refuses the call instead. See blockingCard.
	blocks bool
	// resetsIdle means that the card is reset when a transaction makes no call for five seconds.
	resetsIdle bool
	// ownWaits means that the platform's GetStatusChange has other rules for what counts as a
	// change. See watch.
	ownWaits bool
	// noEvents means that there is no pseudo-reader, and no count of insertions and removals.
	noEvents bool
	// costlyCalls means that each call may cross a network, as it does over Remote Desktop.
	costlyCalls bool
	// onDemand, if set, reports whether the service runs only while there is a reader.
	onDemand func() bool
	// remedies holds advice for the errors that the user can fix.
	remedies map[pcsc.Code]string
	// driverAdvice names the settings of the system's CCID driver that make calls fail.
	driverAdvice driverAdvice
}

func (t *traits) explain(err error) error {
	if code, ok := errors.AsType[pcsc.Code](err); ok && t.remedies[code] != "" {
		return fmt.Errorf("%w: %s", err, t.remedies[code])
	}
	return err
}

// stoppedWithoutReaders reports whether err only means that the service has stopped because the
// last reader was unplugged.
func (t *traits) stoppedWithoutReaders(err error) bool {
	return t.onDemand != nil &&
		isAny(err, pcsc.ErrNoService, pcsc.ErrServiceStopped, pcsc.ErrShutdown, pcsc.ErrSystemCancelled) && t.onDemand()
}
