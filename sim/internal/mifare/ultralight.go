package mifare

import (
	"encoding/binary"
	"slices"
)

// The Prox-DU guide's "MIFARE UL Memory Mapping".
const (
	pageSize = 4
	pages    = 16
	lockPage = 2
	otpPage  = 3

	cascadeTag   = 0x88
	internalByte = 0x48
)

// The lock bytes form one little-endian word, in which bit n locks page n, for n from 3 up. Bits 0
// to 2 each freeze the lock bits in one of these masks.
var frozenBy = [3]uint16{0x0008, 0x03F0, 0xFC00}

// Ultralight is a MIFARE Ultralight (MF0ICU1).
type Ultralight struct {
	pages [pages][pageSize]byte
	locks uint16 // the lock bits in force, which are those from when the card was selected
}

// NewUltralight returns a fresh card with a seven-byte UID.
func NewUltralight(uid []byte) *Ultralight {
	u := &Ultralight{}
	u.pages[0] = [pageSize]byte{uid[0], uid[1], uid[2], cascadeTag ^ checkByte(uid[:3]...)}
	u.pages[1] = [pageSize]byte(uid[3:])
	u.pages[lockPage] = [pageSize]byte{checkByte(uid[3:]...), internalByte}
	return u
}

// Layout returns the number of pages, and the size of each.
func (u *Ultralight) Layout() (count, size int) { return pages, pageSize }

// Select puts the lock bytes in force.
func (u *Ultralight) Select() { u.locks = binary.LittleEndian.Uint16(u.pages[lockPage][2:]) }

// Read always succeeds.
func (u *Ultralight) Read(page int) ([]byte, bool) { return slices.Clone(u.pages[page][:]), true }

// Write writes a page. Bits of the lock and OTP bytes can be set, but never cleared.
func (u *Ultralight) Write(page int, data []byte) bool {
	stored := u.pages[page][:]
	switch {
	case page == lockPage:
		wanted := binary.LittleEndian.Uint16(data[2:])
		for bit, frozen := range frozenBy {
			if u.locks>>bit&1 != 0 {
				wanted &^= frozen
			}
		}
		binary.LittleEndian.PutUint16(stored[2:], binary.LittleEndian.Uint16(stored[2:])|wanted)
	case page < lockPage || u.locks>>page&1 != 0:
		u.Select() // A card goes idle when it refuses a command, and the reader selects it again.
		return false
	case page == otpPage:
		for i := range stored {
			stored[i] |= data[i]
		}
	default:
		copy(stored, data)
	}
	return true
}
