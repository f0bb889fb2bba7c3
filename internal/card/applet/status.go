// Package applet has what the simulated PIV and OpenPGP cards share: status words, chaining, PINs
// and private keys. Nothing here is constant-time, which is acceptable for test keys.
package applet

// Status is a status word.
type Status uint16

// Status words of ISO/IEC 7816-4, 5.6.
const (
	OK               Status = 0x9000
	Terminated       Status = 0x6285
	WrongLength      Status = 0x6700
	NotAuthenticated Status = 0x6982
	Blocked          Status = 0x6983
	WrongState       Status = 0x6985
	WrongData        Status = 0x6A80
	NotFound         Status = 0x6A82
	NoMemory         Status = 0x6A84
	WrongParameters  Status = 0x6A86
	UnknownReference Status = 0x6A88
	UnknownCommand   Status = 0x6D00
	Failed           Status = 0x6F00

	moreData     Status = 0x6100
	triesLeft    Status = 0x63C0
	noChaining   Status = 0x6884
	unknownClass Status = 0x6E00
)
