package system

import (
	"bytes"
	"encoding/binary"
	"unsafe"

	"cardbridge/pcsc"
)

const pointerSize = int(unsafe.Sizeof(uintptr(0)))

// stateLayout gives the offsets of SCARD_READERSTATE's members. A Go struct cannot describe it,
// because macOS packs it. The first two members are pointers, to the reader's name and to user
// data.
type stateLayout struct {
	dword                          int // the size of a DWORD
	current, event, atrLength, atr int // offsets
	atrSize, size                  int
}

func (d *dialect) stateLayout(dword int) stateLayout {
	const first = 2 * pointerSize
	l := stateLayout{dword: dword, current: first, event: first + dword, atrLength: first + 2*dword, atr: first + 3*dword, atrSize: d.atrSize}
	if l.size = l.atr + l.atrSize; !d.packed {
		l.size = (l.size + pointerSize - 1) / pointerSize * pointerSize
	}
	return l
}

func (l stateLayout) write(state []byte, reader uintptr, current pcsc.State) {
	putInteger(state[:pointerSize], uint64(reader))
	putInteger(state[l.current:][:l.dword], uint64(current))
}

func (l stateLayout) read(state []byte) (event pcsc.State, atr []byte) {
	length := min(integer(state[l.atrLength:][:l.dword]), uint64(l.atrSize))
	return pcsc.State(integer(state[l.event:][:l.dword])), bytes.Clone(state[l.atr:][:length])
}

func putInteger(member []byte, value uint64) {
	if len(member) == 4 {
		binary.NativeEndian.PutUint32(member, uint32(value))
	} else {
		binary.NativeEndian.PutUint64(member, value)
	}
}

func integer(member []byte) uint64 {
	if len(member) == 4 {
		return uint64(binary.NativeEndian.Uint32(member))
	}
	return binary.NativeEndian.Uint64(member)
}
