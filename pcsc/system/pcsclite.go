package system

import (
	"cardbridge/internal/pcscutil"
	"cardbridge/pcsc"
)

// newPCSCLite is Linux's libpcsclite, where a DWORD and a handle are C's long.
func newPCSCLite() *binding[uint, uintptr] {
	return &binding[uint, uintptr]{dialect: &dialect{
		behaviour: traits{driverAdvice: linuxAdvice, remedies: map[pcsc.Code]string{
			pcsc.ErrNoService:         "start pcscd (sudo systemctl start pcscd.socket), after installing it if need be (on Debian: sudo apt install pcscd)",
			pcsc.ErrServiceStopped:    "pcscd and libpcsclite are of different versions; restart pcscd (sudo systemctl restart pcscd)",
			pcsc.ErrSecurityViolation: "polkit lets only users at the machine's own screen use pcscd; ask an administrator to allow you org.debian.pcsc-lite.access_pcsc and access_card",
		}},
		charSize: 1, atrSize: pcscutil.MaxATR, maxReceive: pcsc.MaxPayload,
		rawProtocol: uint32(pcsc.ProtocolRaw), featureRequest: featureRequestUnix,
		failure: pcscliteFailure, cardState: stateFromBits,
	}}
}

// pcscliteFailure reports a broken socket as ErrNoService. That includes a security violation,
// which libpcsclite reports for any socket that was reset, because pcscd also refuses clients by
// resetting the socket.
func pcscliteFailure(result uint32) error {
	if code := pcsc.Code(result); code != pcsc.ErrCommError && code != pcsc.ErrSecurityViolation {
		return code
	}
	return pcsc.ErrNoService
}

// stateFromBits converts pcscd's bit mask to one state. It also looks at the protocol, because the
// mask says "negotiable" even after a protocol is chosen.
func stateFromBits(bits uint32, active pcsc.Protocol) pcsc.CardState {
	const absent, present, powered, specific = 0x02, 0x04, 0x10, 0x40
	switch {
	case bits&(powered|specific) != 0 && active != 0:
		return pcsc.CardSpecific
	case bits&(powered|specific) != 0:
		return pcsc.CardNegotiable
	case bits&present != 0:
		return pcsc.CardSwallowed
	case bits&absent != 0:
		return pcsc.CardAbsent
	}
	return pcsc.CardUnknown
}
