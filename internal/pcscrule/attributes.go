package pcscrule

// Attributes that a resource manager answers where the driver does not (PC/SC
// Part 3, with pcsc-lite's tags).
const (
	AttrATR          = 0x00090303
	AttrFriendlyName = 0x7FFF0003
	AttrSystemName   = 0x7FFF0004
)
