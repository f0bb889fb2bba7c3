package ndef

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

// hasNXPLayout reports whether one of chips describes the tag. Other makers copy NTAG215 and
// NTAG216, whose lock bits are not in the default place although no TLV says so.
func (t *type2) hasNXPLayout() bool {
	return t.byNXP || len(t.locks) == 0 && (t.cc[2] == 0x3E || t.cc[2] == 0x6D)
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

// hasPage asks the tag itself. A read of four pages wraps round at the end of the memory, so the
// pages that came with an earlier read prove nothing.
func (t *type2) hasPage(page int) error {
	_, err := t.readPages(page)
	return err
}

// measure finds the size of a blank tag. Part 3 has no command for that, so it reads ever higher
// pages. Another maker's tag gets the smallest size, since its configuration could be anywhere.
func (t *type2) measure() (chip, error) {
	found := chips[0]
	if !t.byNXP {
		return found, nil
	}
	for _, c := range chips[1:] {
		if err := t.hasPage(c.witness); isRefusal(err) {
			// A tag that has left the field is refused too, and must not be given a small size.
			return found, refusedAs(ErrUnsupported, "the reader lost it while measuring its memory", t.hasPage(ccPage))
		} else if err != nil {
			return found, err
		}
		found = c
	}
	return found, nil
}

// checkSize fails if the capability container claims more memory than the tag has. Believing it
// would put a message into the lock bits and the password.
func (t *type2) checkSize() error {
	witness := min(t.declaredEnd(), reachablePages) - 1
	if t.hasNXPLayout() {
		witness = t.declaredChip().witness
	}
	return refusedAs(ErrMalformed, "the tag is smaller than it says", t.hasPage(witness))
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
