package mifare

import (
	"slices"

	"cardbridge/sim/internal/ndef"
)

// Ultralight is a MIFARE Ultralight (MF0ICU1).
type Ultralight struct {
	pages [staticPages][pageSize]byte
	locks uint16 // the lock bits in force, which are those from when the card was selected
}

// NewUltralight returns a fresh card with a seven-byte UID.
func NewUltralight(uid []byte) *Ultralight {
	u := &Ultralight{}
	writeUID(u.pages[:], uid)
	return u
}

// StoreNDEF formats the card as a Type 2 tag that holds message.
func (u *Ultralight) StoreNDEF(message []byte) error {
	area, err := ndef.Area(message, (staticPages-otpPage-1)*pageSize)
	if err == nil {
		format(u.pages[:], area)
	}
	return err
}

// Layout returns the number of pages, and the size of each.
func (u *Ultralight) Layout() (count, size int) { return staticPages, pageSize }

// Select puts the lock bytes in force.
func (u *Ultralight) Select() { u.locks = staticLocks(u.pages[lockPage][:]) }

// Read always succeeds.
func (u *Ultralight) Read(page int) ([]byte, bool) { return slices.Clone(u.pages[page][:]), true }

// ReadFour is the card's READ command. It returns four pages, and rolls over to page 0 after the last.
func (u *Ultralight) ReadFour(first int) (data []byte, allowed bool) {
	for i := range 4 {
		data = append(data, u.pages[(first+i)%staticPages][:]...)
	}
	return data, true
}

// Write writes a page. Bits of the lock and OTP bytes can be set, but never cleared.
func (u *Ultralight) Write(page int, data []byte) bool {
	stored := u.pages[page][:]
	switch {
	case page == lockPage:
		setStaticLocks(stored, data, u.locks)
	case page < lockPage || u.locks>>page&1 != 0:
		u.Select() // A card goes idle when it refuses a command, and the reader selects it again.
		return false
	case page == otpPage:
		setBits(stored, data)
	default:
		copy(stored, data)
	}
	return true
}
