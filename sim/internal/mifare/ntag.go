package mifare

import (
	"encoding/binary"
	"slices"

	"cardbridge/sim/internal/ndef"
)

// NTAGModel is what sets one NTAG21x apart from the others. The numbers are from NXP's data sheet
// NTAG213_215_216, section 8.5.
type NTAGModel struct {
	dynamicLockPage int // the first page after the user memory
	pagesPerLockBit int
	dataArea        int    // in bytes, as the capability container gives it
	controlTLV      []byte // what comes before the NDEF TLV at delivery
}

// The three models.
var (
	NTAG213 = NTAGModel{0x28, 2, 144, []byte{0x01, 0x03, 0xA0, 0x0C, 0x34}}
	NTAG215 = NTAGModel{0x82, 16, 496, nil}
	NTAG216 = NTAGModel{0xE2, 16, 872, nil}
)

// These pages are counted from the page of the dynamic lock bytes.
const (
	mirrorPage   = 1 // Its last byte is AUTH0, the first page that needs the password.
	accessPage   = 2
	passwordPage = 3
	packPage     = 4
)

// These are bits of the ACCESS byte.
const (
	protectsReading    = 0x80 // PROT
	locksConfiguration = 0x40 // CFGLCK
)

// NTAG is an NTAG213, NTAG215 or NTAG216. Its lock bits apply at once, and its configuration from
// the next selection. The readers cannot send it a password, so a protected page stays closed.
type NTAG struct {
	model NTAGModel
	pages [][pageSize]byte

	// The configuration in force.
	firstProtected int
	access         byte
}

// NewNTAG returns a tag as it leaves the factory, with a seven-byte UID and an empty NDEF message.
func NewNTAG(model NTAGModel, uid []byte) *NTAG {
	n := &NTAG{model: model, pages: make([][pageSize]byte, model.dynamicLockPage+packPage+1)}
	writeUID(n.pages, uid)
	area, _ := ndef.Area(nil, model.dataArea-len(model.controlTLV)) // An empty message always fits.
	format(n.pages, slices.Concat(model.controlTLV, area))
	copy(n.pages[model.dynamicLockPage:], [][pageSize]byte{
		{0x00, 0x00, 0x00, 0xBD},
		mirrorPage:   {0x04, 0x00, 0x00, 0xFF},
		accessPage:   {0x00, 0x05, 0x00, 0x00},
		passwordPage: {0xFF, 0xFF, 0xFF, 0xFF},
	})
	n.Select()
	return n
}

// StoreNDEF puts message after the tag's control TLV.
func (n *NTAG) StoreNDEF(message []byte) error {
	area, err := ndef.Area(message, n.model.dataArea-len(n.model.controlTLV))
	if err == nil {
		format(n.pages, slices.Concat(n.model.controlTLV, area))
	}
	return err
}

// Layout returns the number of pages, and the size of each.
func (n *NTAG) Layout() (count, size int) { return len(n.pages), pageSize }

// Select puts the configuration in force.
func (n *NTAG) Select() {
	configuration := n.pages[n.model.dynamicLockPage:]
	n.firstProtected, n.access = int(configuration[mirrorPage][3]), configuration[accessPage][0]
}

// Read returns one page.
func (n *NTAG) Read(page int) ([]byte, bool) {
	data, allowed := n.ReadFour(page)
	if !allowed {
		return nil, false
	}
	return data[:pageSize], true
}

// ReadFour is the tag's READ command. It returns four pages, and rolls over to page 0 after the
// last page that may be read. The password and its acknowledgement read as zeros.
func (n *NTAG) ReadFour(first int) (data []byte, allowed bool) {
	readable := len(n.pages)
	if n.access&protectsReading != 0 {
		readable = min(readable, n.firstProtected)
	}
	if first >= readable {
		return nil, false
	}
	for i := range 4 {
		var content [pageSize]byte
		if page := (first + i) % readable; page < n.model.dynamicLockPage+passwordPage {
			content = n.pages[page]
		}
		data = append(data, content[:]...)
	}
	return data, true
}

// Write writes a page. Bits of the lock bytes and the capability container can be set, but never
// cleared.
func (n *NTAG) Write(page int, data []byte) bool {
	stored := n.pages[page][:]
	switch {
	case page >= n.firstProtected || n.isLocked(page):
		return false
	case page == lockPage:
		setStaticLocks(stored, data, staticLocks(stored))
	case page == otpPage:
		setBits(stored, data)
	case page == n.model.dynamicLockPage:
		n.setDynamicLocks(stored, data)
	default:
		copy(stored, data)
	}
	return true
}

func (n *NTAG) isLocked(page int) bool {
	switch afterUserMemory := page - n.model.dynamicLockPage; {
	case page <= lockPage:
		return page < lockPage
	case page < staticPages:
		return staticLocks(n.pages[lockPage][:])>>page&1 != 0
	case afterUserMemory < 0:
		return binary.LittleEndian.Uint16(n.pages[n.model.dynamicLockPage][:])>>n.lockBit(page)&1 != 0
	default:
		return n.access&locksConfiguration != 0 && (afterUserMemory == mirrorPage || afterUserMemory == accessPage)
	}
}

// lockBit returns the number of the dynamic lock bit that covers page.
func (n *NTAG) lockBit(page int) int { return (page - staticPages) / n.model.pagesPerLockBit }

// setDynamicLocks sets lock bits in the first two bytes, and block-locking bits in the third. Each
// block-locking bit freezes two lock bits. Reserved bits stay as they are.
func (n *NTAG) setDynamicLocks(stored, data []byte) {
	for bit := range n.lockBit(n.model.dynamicLockPage-1) + 1 {
		if stored[2]>>(bit/2)&1 == 0 {
			stored[bit/8] |= data[bit/8] & (1 << (bit % 8))
		}
	}
	blockLocks := n.lockBit(n.model.dynamicLockPage-1)/2 + 1
	stored[2] |= data[2] & (1<<blockLocks - 1)
}
