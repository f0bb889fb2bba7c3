package pcscutil

// Attributes that a resource manager answers where the driver does not (PC/SC
// Part 3, with pcsc-lite's tags).
const (
	AttrProtocol       = 0x00080201
	AttrCardPresence   = 0x00090300
	AttrContactsActive = 0x00090301
	AttrATR            = 0x00090303
	AttrFriendlyName   = 0x7FFF0003
	AttrSystemName     = 0x7FFF0004
)
