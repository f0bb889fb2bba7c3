package system

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync"
	"time"
	"unsafe"

	"github.com/ebitengine/purego"

	"cardbridge/pcsc"
)

// pcsclite is libpcsclite. On Linux its DWORD and LONG are C's long, which is
// Go's uint.
type pcsclite struct {
	EstablishContext func(scope uint, _, _ uintptr, h *contextHandle) uint
	ReleaseContext   func(h contextHandle) uint
	ListReaders      func(h contextHandle, groups uintptr, names []byte, size *uint) uint
	GetStatusChange  func(h contextHandle, timeout uint, states []readerState, count uint) uint
	Cancel           func(h contextHandle) uint
	Connect          func(h contextHandle, reader string, mode, preferred uint, card *cardHandle, active *uint) uint
	Reconnect        func(h cardHandle, mode, preferred, initialization uint, active *uint) uint
	Disconnect       func(h cardHandle, disposition uint) uint
	BeginTransaction func(h cardHandle) uint
	EndTransaction   func(h cardHandle, disposition uint) uint
	Status           func(h cardHandle, name uintptr, nameSize, state, protocol *uint, atr []byte, atrSize *uint) uint
	Transmit         func(h cardHandle, pci *ioRequest, in []byte, inSize uint, _ uintptr, out []byte, outSize *uint) uint
	Control          func(h cardHandle, code uint, in []byte, inSize uint, out []byte, capacity uint, outSize *uint) uint
	GetAttrib        func(h cardHandle, tag uint, value []byte, size *uint) uint
	SetAttrib        func(h cardHandle, tag uint, value []byte, size uint) uint
}

// From pcsclite.h.
const (
	scopeSystem     = 2
	infiniteTimeout = 0xFFFFFFFF
	maxATR          = 33
	maxAttribute    = 264

	statusAbsent  = 0x02
	statusPresent = 0x04
	statusPowered = 0x10
)

type readerState struct {
	reader         *byte
	_              uintptr
	current, event uint
	atrSize        uint
	atr            [maxATR]byte
}

type ioRequest struct{ protocol, size uint }

func loadLibrary() (library, error) {
	file, err := purego.Dlopen("libpcsclite.so.1", purego.RTLD_NOW)
	if err != nil {
		return nil, fmt.Errorf("%w: libpcsclite is missing; install pcscd (on Debian: sudo apt install pcscd), or try --sim generic:piv", pcsc.ErrNoService)
	}
	l := &pcsclite{}
	var setenv func(name, value string, overwrite int32) int32
	for name, function := range map[string]any{
		"SCardEstablishContext": &l.EstablishContext, "SCardReleaseContext": &l.ReleaseContext,
		"SCardListReaders": &l.ListReaders, "SCardGetStatusChange": &l.GetStatusChange, "SCardCancel": &l.Cancel,
		"SCardConnect": &l.Connect, "SCardReconnect": &l.Reconnect, "SCardDisconnect": &l.Disconnect,
		"SCardBeginTransaction": &l.BeginTransaction, "SCardEndTransaction": &l.EndTransaction,
		"SCardStatus": &l.Status, "SCardTransmit": &l.Transmit, "SCardControl": &l.Control,
		"SCardGetAttrib": &l.GetAttrib, "SCardSetAttrib": &l.SetAttrib, "setenv": &setenv,
	} {
		address, err := purego.Dlsym(file, name)
		if err != nil {
			return nil, fmt.Errorf("%w: libpcsclite has no %s; reinstall it", pcsc.ErrNoService, name)
		}
		purego.RegisterFunc(function, address)
	}
	// Otherwise the library itself retries a command until another program's
	// transaction ends, and sends it long after its caller has given up. Only C
	// sees this variable; the programs that Go starts do not inherit it.
	setenv("PCSCLITE_NO_BLOCKING", "1", 1)
	return l, nil
}

// check takes a broken socket for the end of pcscd. libpcsclite reports one that
// was reset as a security violation, since that is also how pcscd refuses.
func check(result uint) error {
	switch code := pcsc.Code(result); code {
	case 0:
		return nil
	case pcsc.ErrCommError, pcsc.ErrSecurityViolation:
		return pcsc.ErrNoService
	default:
		return code
	}
}

// checkAdmission is for the two calls that polkit can refuse.
func checkAdmission(result uint) error {
	if pcsc.Code(result) == pcsc.ErrSecurityViolation {
		return pcsc.ErrSecurityViolation
	}
	return check(result)
}

var buffers = sync.Pool{New: func() any { return new([pcsc.MaxPayload]byte) }}

// receive lends call a buffer of the given size, and copies out what it wrote.
func receive(size uint, call func(buffer []byte, size *uint) uint) ([]byte, error) {
	buffer := buffers.Get().(*[pcsc.MaxPayload]byte)
	defer buffers.Put(buffer)
	if err := check(call(buffer[:size], &size)); err != nil {
		return nil, err
	}
	answer := buffer[:min(size, pcsc.MaxPayload)]
	defer clear(answer)
	return slices.Clone(answer), nil
}

func (l *pcsclite) establish() (h contextHandle, err error) {
	// A pcscd that is dying resets the connection and then its listener, and each
	// looks like a refusal. Only a real one repeats a third time.
	for range 3 {
		if err = checkAdmission(l.EstablishContext(scopeSystem, 0, 0, &h)); !errors.Is(err, pcsc.ErrSecurityViolation) {
			break
		}
	}
	switch {
	case errors.Is(err, pcsc.ErrNoService):
		err = fmt.Errorf("%w: start pcscd (sudo systemctl start pcscd.socket), after installing it if need be (on Debian: sudo apt install pcscd)", err)
	case errors.Is(err, pcsc.ErrServiceStopped):
		err = fmt.Errorf("%w: pcscd and libpcsclite are of different versions; restart pcscd (sudo systemctl restart pcscd)", err)
	}
	return h, err
}

func (l *pcsclite) release(h contextHandle) { l.ReleaseContext(h) }
func (l *pcsclite) cancel(h contextHandle)  { l.Cancel(h) }

func (l *pcsclite) listReaders(h contextHandle) ([]string, error) {
	names, err := receive(pcsc.MaxPayload, func(buffer []byte, size *uint) uint { return l.ListReaders(h, 0, buffer, size) })
	return strings.FieldsFunc(string(names), func(r rune) bool { return r == 0 }), err
}

func (l *pcsclite) getStatusChange(h contextHandle, states []pcsc.ReaderState, timeout time.Duration) error {
	milliseconds := uint(infiniteTimeout)
	if timeout >= 0 && timeout.Milliseconds() < math.MaxInt32 { // poll(2) takes an int
		milliseconds = uint((timeout + time.Millisecond - 1).Milliseconds())
	}
	native := make([]readerState, len(states))
	for i, state := range states {
		native[i] = readerState{reader: &append([]byte(state.Reader), 0)[0], current: uint(state.Current)}
	}
	err := check(l.GetStatusChange(h, milliseconds, native, uint(len(native))))
	for i, state := range native {
		states[i].Event, states[i].ATR = pcsc.State(state.event), bytes.Clone(state.atr[:min(state.atrSize, maxATR)])
	}
	return err
}

func (l *pcsclite) connect(h contextHandle, reader string, mode pcsc.ShareMode, preferred pcsc.Protocol) (cardHandle, pcsc.Protocol, error) {
	var card cardHandle
	var active uint
	err := checkAdmission(l.Connect(h, reader, uint(mode), uint(preferred), &card, &active))
	if errors.Is(err, pcsc.ErrUnpoweredCard) {
		err = pcsc.ErrUnresponsiveCard // pcscd has just tried to power it
	}
	return card, pcsc.Protocol(active), err
}

func (l *pcsclite) reconnect(h cardHandle, mode pcsc.ShareMode, preferred pcsc.Protocol, initialization pcsc.Disposition) (pcsc.Protocol, error) {
	var active uint
	err := check(l.Reconnect(h, uint(mode), uint(preferred), uint(initialization), &active))
	return pcsc.Protocol(active), err
}

func (l *pcsclite) disconnect(h cardHandle, disposition pcsc.Disposition) error {
	return check(l.Disconnect(h, uint(disposition)))
}

func (l *pcsclite) begin(h cardHandle) error { return check(l.BeginTransaction(h)) }

func (l *pcsclite) end(h cardHandle, disposition pcsc.Disposition) error {
	return check(l.EndTransaction(h, uint(disposition)))
}

// status reduces pcscd's bit mask, which says "negotiable" even after a protocol
// is chosen, to one state.
func (l *pcsclite) status(h cardHandle) (pcsc.Status, error) {
	var nameSize, bits, protocol uint
	atr, err := receive(maxATR, func(buffer []byte, size *uint) uint {
		return l.Status(h, 0, &nameSize, &bits, &protocol, buffer, size)
	})
	status := pcsc.Status{Protocol: pcsc.Protocol(protocol), ATR: atr}
	switch {
	case bits&statusPowered != 0 && protocol != 0:
		status.State = pcsc.CardSpecific
	case bits&statusPowered != 0:
		status.State = pcsc.CardNegotiable
	case bits&statusPresent != 0:
		status.State = pcsc.CardSwallowed
	case bits&statusAbsent != 0:
		status.State = pcsc.CardAbsent
	}
	return status, err
}

func (l *pcsclite) transmit(h cardHandle, protocol pcsc.Protocol, command []byte) ([]byte, error) {
	pci := &ioRequest{uint(protocol), uint(unsafe.Sizeof(ioRequest{}))}
	return receive(pcsc.MaxPayload, func(buffer []byte, size *uint) uint {
		return l.Transmit(h, pci, command, uint(len(command)), 0, buffer, size)
	})
}

func (l *pcsclite) control(h cardHandle, code uint32, data []byte) ([]byte, error) {
	return receive(pcsc.MaxPayload, func(buffer []byte, size *uint) uint {
		return l.Control(h, uint(code), data, uint(len(data)), buffer, uint(len(buffer)), size)
	})
}

func (l *pcsclite) getAttribute(h cardHandle, tag uint32) ([]byte, error) {
	return receive(maxAttribute, func(buffer []byte, size *uint) uint { return l.GetAttrib(h, uint(tag), buffer, size) })
}

func (l *pcsclite) setAttribute(h cardHandle, tag uint32, value []byte) error {
	return check(l.SetAttrib(h, uint(tag), value, uint(len(value))))
}
