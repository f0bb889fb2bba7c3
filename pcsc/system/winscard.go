package system

import (
	"fmt"

	"cardbridge/pcsc"
)

// newWinSCard returns the binding for Windows' winscard.dll. Its service starts with the first
// reader and stops with the last. enabled reports whether the service is allowed to run.
func newWinSCard(enabled func() bool) *binding[uint32, uintptr] {
	const enable = "enable the Smart Card service (in PowerShell, as administrator: Set-Service SCardSvr -StartupType Manual; Start-Service SCardSvr)"
	return &binding[uint32, uintptr]{dialect: &dialect{
		behaviour: traits{
			blocks: true, resetsIdle: true, ownWaits: true, costlyCalls: true, onDemand: enabled, driverAdvice: windowsAdvice,
			remedies: map[pcsc.Code]string{
				pcsc.ErrNoService: enable, pcsc.ErrServiceStopped: enable,
				pcsc.ErrSecurityViolation: "run cardbridge in your own desktop session, and over Remote Desktop share smart cards with it",
			},
		},
		suffixes: map[string]string{"SCardListReaders": "W", "SCardGetStatusChange": "W", "SCardConnect": "W", "SCardStatus": "W"},
		charSize: 2, atrSize: 36,
		// NXP's driver for the NFC readers in laptops keeps only 16 bits of a buffer's length, and cuts
		// the answer to that (github.com/LudovicRousseau/pyscard/issues/100).
		maxReceive:  0xFFFF,
		rawProtocol: 0x10000, directNegotiates: true, featureRequest: featureRequestWindows,
		failure: windowsFailure, cardState: stateFromEnum,
	}}
}

// windowsCodes has the numbers that differ from pcsc-lite's, and the Win32 errors
// that WinSCard passes on from a reader's driver.
var windowsCodes = map[uint32]pcsc.Code{
	0x8010000E: pcsc.ErrUnsupportedFeature, // SCARD_E_CANT_DISPOSE
	0x8010001F: pcsc.ErrInternal,           // SCARD_E_UNEXPECTED
	0x80100022: pcsc.ErrUnsupportedFeature, // SCARD_E_UNSUPPORTED_FEATURE
	0x80100027: pcsc.ErrSecurityViolation,  // SCARD_E_NO_ACCESS
	0x8010002F: pcsc.ErrNotTransacted,      // SCARD_E_COMM_DATA_LOST

	1:    pcsc.ErrUnsupportedFeature, // ERROR_INVALID_FUNCTION
	5:    pcsc.ErrSecurityViolation,  // ERROR_ACCESS_DENIED
	6:    pcsc.ErrInvalidHandle,      // ERROR_INVALID_HANDLE
	8:    pcsc.ErrNoMemory,           // ERROR_NOT_ENOUGH_MEMORY
	14:   pcsc.ErrNoMemory,           // ERROR_OUTOFMEMORY
	21:   pcsc.ErrNotReady,           // ERROR_NOT_READY
	50:   pcsc.ErrUnsupportedFeature, // ERROR_NOT_SUPPORTED
	87:   pcsc.ErrInvalidParameter,   // ERROR_INVALID_PARAMETER
	109:  pcsc.ErrNoService,          // ERROR_BROKEN_PIPE
	122:  pcsc.ErrInsufficientBuffer, // ERROR_INSUFFICIENT_BUFFER
	234:  pcsc.ErrInsufficientBuffer, // ERROR_MORE_DATA
	1112: pcsc.ErrNoSmartcard,        // ERROR_NO_MEDIA_IN_DRIVE
	1167: pcsc.ErrReaderUnavailable,  // ERROR_DEVICE_NOT_CONNECTED
	1617: pcsc.ErrReaderUnavailable,  // ERROR_DEVICE_REMOVED
}

// windowsFailure keeps Windows' own number in the message, for bug reports.
func windowsFailure(result uint32) error {
	const smartCardFacility = 0x8010
	code, known := windowsCodes[result]
	if !known && result>>16 == smartCardFacility {
		return pcsc.Code(result)
	} else if !known {
		code = pcsc.ErrNotTransacted // pcscd reports a driver's failure with this code.
	}
	return fmt.Errorf("%w, from Windows error %#x", code, result)
}

// stateFromEnum relies on Windows numbering the states as PC/SC Part 5 lists them.
func stateFromEnum(native uint32, _ pcsc.Protocol) pcsc.CardState {
	if state := pcsc.CardState(native); state <= pcsc.CardSpecific {
		return state
	}
	return pcsc.CardUnknown
}
