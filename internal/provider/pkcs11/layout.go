package pkcs11

import (
	"encoding/binary"
	"runtime"
	"unsafe"
)

const pointerSize = int(unsafe.Sizeof(uintptr(0)))

// The text fields at the start of CK_SLOT_INFO and CK_TOKEN_INFO are the same on every system. In
// both structures the flags follow them.
const (
	descriptionSize = 64
	labelSize       = 32
	serialOffset    = 80
	serialSize      = 16
	flagsOffset     = 96
)

// layout gives the sizes and offsets of PKCS#11's structures. Go structs cannot describe them,
// because on Windows they are packed, and a CK_ULONG has 4 bytes there.
type layout struct {
	ulong  int // the size of a CK_ULONG
	packed bool
}

func layoutFor(system string) layout {
	if system == "windows" {
		return layout{ulong: 4, packed: true}
	}
	return layout{ulong: pointerSize}
}

var native = layoutFor(runtime.GOOS)

func (l layout) aligned(offset int) int {
	if l.packed {
		return offset
	}
	return (offset + pointerSize - 1) / pointerSize * pointerSize
}

// functionOffset is for CK_FUNCTION_LIST, which starts with a version of two bytes.
func (l layout) functionOffset(f function) int { return l.aligned(2) + f.index*pointerSize }

func (l layout) slotInfoSize() int  { return l.aligned(flagsOffset + l.ulong + 4) }
func (l layout) tokenInfoSize() int { return l.aligned(flagsOffset + 11*l.ulong + 20) }
func (l layout) maxPINOffset() int  { return flagsOffset + 5*l.ulong }
func (l layout) minPINOffset() int  { return flagsOffset + 6*l.ulong }

func (l layout) mechanismInfoSize() int    { return 3 * l.ulong }
func (l layout) mechanismFlagsOffset() int { return 2 * l.ulong }

// attribute encodes a CK_ATTRIBUTE or a CK_MECHANISM. Both are a type, a pointer and a length.
func (l layout) attribute(kind uint64, value uintptr, length int) []byte {
	return appendInteger(appendInteger(l.ulongs(kind), pointerSize, uint64(value)), l.ulong, uint64(length))
}

func (l layout) attributeLengthOffset() int { return l.ulong + pointerSize }

func (l layout) ulongs(values ...uint64) (encoded []byte) {
	for _, value := range values {
		encoded = appendInteger(encoded, l.ulong, value)
	}
	return encoded
}

func (l layout) ulongAt(data []byte, offset int) uint64 { return integer(data[offset:][:l.ulong]) }

func appendInteger(to []byte, size int, value uint64) []byte {
	if size == 4 {
		return binary.NativeEndian.AppendUint32(to, uint32(value))
	}
	return binary.NativeEndian.AppendUint64(to, value)
}

func integer(member []byte) uint64 {
	if len(member) == 4 {
		return uint64(binary.NativeEndian.Uint32(member))
	}
	return binary.NativeEndian.Uint64(member)
}
