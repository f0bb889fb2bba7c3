package ndef

import "fmt"

// chip is a memory map from NXP's data sheets. The dynamic lock bits, the configuration and the
// password follow the user memory.
type chip struct {
	userEnd  int  // the page after the user memory, where any dynamic lock bits are
	lockBits int  // the number of dynamic lock bits
	size     byte // the size for the capability container
	witness  int  // a page that this chip can read, and the smaller ones cannot
}

var chips = []chip{
	{16, 0, 0x06, 15},    // Ultralight, NTAG210
	{36, 10, 0x10, 36},   // NTAG212, the larger Ultralight EV1
	{40, 12, 0x12, 41},   // NTAG213, NTAG203, Ultralight C
	{130, 8, 0x3E, 130},  // NTAG215
	{226, 14, 0x6D, 226}, // NTAG216
}

// longestConfiguration is the most pages that follow a chip's user memory, as on an Ultralight AES.
const longestConfiguration = 20

// hasNXPLayout reports whether one of chips describes the tag. Other makers copy NTAG215 and
// NTAG216, whose lock bits are not in the default place although no TLV says so.
func (t *type2) hasNXPLayout() bool {
	return t.byNXP && !t.fillsSector || len(t.locks) == 0 && (t.cc[2] == 0x3E || t.cc[2] == 0x6D)
}

// declaredChip returns the smallest chip that has the declared size, or else the largest.
func (t *type2) declaredChip() chip {
	for _, c := range chips {
		if t.declaredEnd() <= c.userEnd {
			return c
		}
	}
	return chips[len(chips)-1]
}

// measure returns the largest chip that the tag is known to be. Part 3 has no command for that, so it
// reads ever higher pages. An unknown maker's tag gets the smallest size, since its configuration
// could be anywhere.
func (t *type2) measure() (chip, error) {
	found, larger := chips[0], chips[1:]
	switch {
	case len(t.uid) == 7 && t.uid[0] == 0x05 && t.uid[1]>>4 == 3:
		larger = chips[1:2] // Infineon's my-d move has the user memory of an NTAG212.
	case !t.byNXP:
		larger = nil
	}
	for _, c := range larger {
		if has, err := t.has(c.witness); !has {
			return found, err
		}
		found = c
	}
	return found, nil
}

// hasDeclaredSize reports whether all the memory that the capability container claims is there.
// Believing a false claim would put a message into the lock bits and the password.
func (t *type2) hasDeclaredSize() (bool, error) {
	if t.hasNXPLayout() {
		return t.has(t.declaredChip().witness)
	}
	return t.has(min(t.declaredEnd(), reachablePages) - 1)
}

var errOutOfReach = fmt.Errorf("%w: the tag is smaller than it says, or this reader cannot reach all of it", ErrTooLarge)

// checkUserMemory fails unless the page is sure to be user memory. A tag that declares too much
// looks the same as a reader that cannot address all of it.
func (t *type2) checkUserMemory(page int) error {
	if whole, err := t.hasDeclaredSize(); whole || err != nil {
		return err
	}
	if found, err := t.measure(); page < found.userEnd || err != nil {
		return err
	}
	if witness := page + longestConfiguration; witness < reachablePages {
		if has, err := t.has(witness); has || err != nil {
			return err
		}
	}
	return errOutOfReach
}

// lockBits is a run of dynamic lock bits, from the lowest bit of the byte at address.
type lockBits struct{ address, count int }

// dynamicLocks returns the dynamic lock bits as a little-endian mask for each page that has some.
func (t *type2) dynamicLocks() map[int]uint32 {
	runs := t.locks
	if t.hasNXPLayout() {
		c := t.declaredChip()
		runs = []lockBits{{c.userEnd * pageSize, c.lockBits}}
	} else if len(runs) == 0 {
		// By default the bits follow the data area, and each covers two pages.
		runs = []lockBits{{t.declaredEnd() * pageSize, (t.declaredEnd() - staticPages) / 2}}
	}
	masks := map[int]uint32{}
	for _, run := range runs {
		for i := range run.count {
			bit := run.address*8 + i
			masks[bit/32] |= 1 << (bit % 32)
		}
	}
	return masks
}
