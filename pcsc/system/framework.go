package system

import (
	"cardbridge/internal/pcscutil"
	"cardbridge/pcsc"
)

// newFramework returns the binding for macOS's PCSC.framework. That has pcsc-lite's constants, as
// 32-bit numbers, but behaves like the CryptoTokenKit beneath it.
func newFramework() *binding[uint32, uint32] {
	const restart = "plug the reader in again, and if that does not help restart the Mac; macOS starts the service by itself"
	return &binding[uint32, uint32]{dialect: &dialect{
		behaviour: traits{
			blocks: true, ownWaits: true, noEvents: true, driverAdvice: macOSAdvice,
			remedies: map[pcsc.Code]string{
				pcsc.ErrNoService:      restart + ", but not for a program in a sandbox without com.apple.security.smartcard",
				pcsc.ErrServiceStopped: restart,
			},
		},
		// The plain SCardControl is an older function with no control code.
		suffixes: map[string]string{"SCardControl": "132"},
		charSize: 1, packed: true, atrSize: pcscutil.MaxATR, maxReceive: pcsc.MaxPayload,
		rawProtocol: uint32(pcsc.ProtocolRaw), featureRequest: featureRequestUnix,
		failure: func(result uint32) error { return pcsc.Code(result) }, cardState: stateFromBits,
	}}
}
