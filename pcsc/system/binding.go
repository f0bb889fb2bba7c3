package system

import (
	"errors"
	"math"
	"runtime"
	"slices"
	"strings"
	"sync"
	"time"
	"unsafe"

	"cardbridge/pcsc"
)

// binding implements library by calling C functions. Their signatures differ between platforms only
// in the size of a DWORD (D) and of a handle (H). Their results are read as 32 bits, because the
// rest of the register may hold junk.
type binding[D uint32 | uint, H uint32 | uintptr] struct {
	*dialect
	// contexts guards libpcsclite's list of contexts. SCardDisconnect walks that list without the
	// library's own lock, so releasing a context at the same time would crash the process.
	contexts sync.RWMutex

	EstablishContext func(scope D, _, _ uintptr, h *H) uint32
	ReleaseContext   func(h H) uint32
	ListReaders      func(h H, groups uintptr, names []byte, length *D) uint32
	GetStatusChange  func(h H, timeout D, states []byte, count D) uint32
	Cancel           func(h H) uint32
	Connect          func(h H, reader []byte, mode, preferred D, card *H, active *D) uint32
	Reconnect        func(h H, mode, preferred, initialization D, active *D) uint32
	Disconnect       func(h H, disposition D) uint32
	BeginTransaction func(h H) uint32
	EndTransaction   func(h H, disposition D) uint32
	Status           func(h H, names []byte, length, state, protocol *D, atr []byte, atrSize *D) uint32
	Transmit         func(h H, pci *[2]D, in []byte, inSize D, _ uintptr, out []byte, outSize *D) uint32
	Control          func(h H, code D, in []byte, inSize D, out []byte, capacity D, outSize *D) uint32
	GetAttrib        func(h H, tag D, value []byte, size *D) uint32
	SetAttrib        func(h H, tag D, value []byte, size D) uint32
}

const (
	scopeSystem     = 2
	infiniteTimeout = 0xFFFFFFFF
	maxAttribute    = 264
	maxStatusNames  = 2048 // bytes; Windows gives all of a reader's names
)

// link uses bind to connect each function field to the C symbol of the same name.
func (b *binding[D, H]) link(bind func(function any, symbol string) error) (library, error) {
	for symbol, function := range map[string]any{
		"SCardEstablishContext": &b.EstablishContext, "SCardReleaseContext": &b.ReleaseContext,
		"SCardListReaders": &b.ListReaders, "SCardGetStatusChange": &b.GetStatusChange, "SCardCancel": &b.Cancel,
		"SCardConnect": &b.Connect, "SCardReconnect": &b.Reconnect, "SCardDisconnect": &b.Disconnect,
		"SCardBeginTransaction": &b.BeginTransaction, "SCardEndTransaction": &b.EndTransaction,
		"SCardStatus": &b.Status, "SCardTransmit": &b.Transmit, "SCardControl": &b.Control,
		"SCardGetAttrib": &b.GetAttrib, "SCardSetAttrib": &b.SetAttrib,
	} {
		if err := bind(function, symbol+b.suffixes[symbol]); err != nil {
			return nil, err
		}
	}
	return b, nil
}

var buffers = sync.Pool{New: func() any { return new([pcsc.MaxPayload]byte) }}

// receive passes call a pooled buffer of the given size, and returns a copy of what it wrote.
func (b *binding[D, H]) receive(capacity int, call func(buffer []byte, size *D) uint32) ([]byte, error) {
	buffer, size := buffers.Get().(*[pcsc.MaxPayload]byte), D(capacity)
	defer buffers.Put(buffer)
	if err := b.check(call(buffer[:capacity], &size)); err != nil {
		return nil, err
	}
	answer := buffer[:min(size, D(capacity))]
	defer clear(answer)
	return slices.Clone(answer), nil
}

// checkAdmission is like check, but keeps a security violation as it is. It is for the two calls
// that the system's policy can refuse.
func (b *binding[D, H]) checkAdmission(result uint32) error {
	if pcsc.Code(result) == pcsc.ErrSecurityViolation {
		return pcsc.ErrSecurityViolation
	}
	return b.check(result)
}

func (b *binding[D, H]) establish() (_ contextHandle, err error) {
	defer b.guardContexts(&b.contexts)()
	var h H
	// A pcscd that is exiting resets first the connection and then its listening socket, and both
	// look like a security violation. Only a real violation happens three times in a row.
	for range 3 {
		if err = b.checkAdmission(b.EstablishContext(scopeSystem, 0, 0, &h)); !errors.Is(err, pcsc.ErrSecurityViolation) {
			break
		}
	}
	return contextHandle(h), err
}

// guardContexts takes the lock only for libpcsclite. On other platforms a disconnect can wait for
// another program, and must not hold the lock meanwhile.
func (b *binding[D, H]) guardContexts(lock sync.Locker) (unlock func()) {
	if b.traits().blocks {
		return func() {}
	}
	lock.Lock()
	return lock.Unlock
}

func (b *binding[D, H]) release(h contextHandle) {
	defer b.guardContexts(&b.contexts)()
	b.ReleaseContext(H(h))
}

func (b *binding[D, H]) cancel(h contextHandle) { b.Cancel(H(h)) }

func (b *binding[D, H]) listReaders(h contextHandle) ([]string, error) {
	names, err := b.receive(b.maxReceive, func(buffer []byte, size *D) uint32 {
		*size /= D(b.charSize)
		result := b.ListReaders(H(h), 0, buffer, size)
		*size *= D(b.charSize)
		return result
	})
	return strings.FieldsFunc(b.decode(names), func(r rune) bool { return r == 0 }), err
}

func (b *binding[D, H]) layout() stateLayout { return b.stateLayout(int(unsafe.Sizeof(D(0)))) }

func (b *binding[D, H]) getStatusChange(h contextHandle, states []pcsc.ReaderState, timeout time.Duration) error {
	milliseconds := D(infiniteTimeout)
	if timeout >= 0 && timeout.Milliseconds() < math.MaxInt32 { // poll(2) takes an int
		milliseconds = D((timeout + time.Millisecond - 1).Milliseconds())
	}
	layout := b.layout()
	native := make([]byte, len(states)*layout.size)
	// Pin the names, because the garbage collector does not see pointers that are stored in a byte
	// slice.
	var names runtime.Pinner
	defer names.Unpin()
	for i, state := range states {
		name := &b.encode(state.Reader)[0]
		names.Pin(name)
		layout.write(native[i*layout.size:], uintptr(unsafe.Pointer(name)), state.Current)
	}
	err := b.check(b.GetStatusChange(H(h), milliseconds, native, D(len(states))))
	for i := range states {
		states[i].Event, states[i].ATR = layout.read(native[i*layout.size:])
	}
	return err
}

func (b *binding[D, H]) connect(h contextHandle, reader string, mode pcsc.ShareMode, preferred pcsc.Protocol) (cardHandle, pcsc.Protocol, error) {
	var card H
	var active D
	err := b.checkAdmission(b.Connect(H(h), b.encode(reader), D(mode), D(b.preference(mode, preferred)), &card, &active))
	if errors.Is(err, pcsc.ErrUnpoweredCard) {
		err = pcsc.ErrUnresponsiveCard // The service has just tried to power the card, so the card is mute.
	}
	return cardHandle(card), b.protocol(uint32(active)), err
}

func (b *binding[D, H]) reconnect(h cardHandle, mode pcsc.ShareMode, preferred pcsc.Protocol, initialization pcsc.Disposition) (pcsc.Protocol, error) {
	var active D
	err := b.check(b.Reconnect(H(h), D(mode), D(b.preference(mode, preferred)), D(initialization), &active))
	return b.protocol(uint32(active)), err
}

func (b *binding[D, H]) disconnect(h cardHandle, disposition pcsc.Disposition) error {
	defer b.guardContexts(b.contexts.RLocker())()
	return b.check(b.Disconnect(H(h), D(disposition)))
}

func (b *binding[D, H]) begin(h cardHandle) error { return b.check(b.BeginTransaction(H(h))) }

func (b *binding[D, H]) end(h cardHandle, disposition pcsc.Disposition) error {
	return b.check(b.EndTransaction(H(h), D(disposition)))
}

func (b *binding[D, H]) status(h cardHandle) (pcsc.Status, error) {
	var state, active D
	names, length := make([]byte, maxStatusNames), D(maxStatusNames/b.charSize)
	atr, err := b.receive(b.atrSize, func(buffer []byte, size *D) uint32 {
		return b.Status(H(h), names, &length, &state, &active, buffer, size)
	})
	protocol := b.protocol(uint32(active))
	return pcsc.Status{State: b.cardState(uint32(state), protocol), Protocol: protocol, ATR: atr}, err
}

func (b *binding[D, H]) transmit(h cardHandle, protocol pcsc.Protocol, command []byte) ([]byte, error) {
	pci := &[2]D{D(b.nativeProtocol(protocol)), D(unsafe.Sizeof([2]D{}))}
	return b.receive(b.maxReceive, func(buffer []byte, size *D) uint32 {
		return b.Transmit(H(h), pci, command, D(len(command)), 0, buffer, size)
	})
}

func (b *binding[D, H]) control(h cardHandle, code uint32, data []byte) ([]byte, error) {
	return b.receive(b.maxReceive, func(buffer []byte, size *D) uint32 {
		*size = 0 // SCardControl takes the capacity separately, and only writes this.
		return b.Control(H(h), D(b.controlCode(code)), data, D(len(data)), buffer, D(len(buffer)), size)
	})
}

func (b *binding[D, H]) getAttribute(h cardHandle, tag uint32) ([]byte, error) {
	return b.receive(maxAttribute, func(buffer []byte, size *D) uint32 { return b.GetAttrib(H(h), D(tag), buffer, size) })
}

func (b *binding[D, H]) setAttribute(h cardHandle, tag uint32, value []byte) error {
	return b.check(b.SetAttrib(H(h), D(tag), value, D(len(value))))
}
