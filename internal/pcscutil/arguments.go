// Package pcscutil holds the rules that all resource managers here apply in the
// same way, so that a caller sees the same on every backend.
package pcscutil

import "cardbridge/pcsc"

// CheckConnect validates the arguments of Connect, in pcscd's order.
func CheckConnect(mode pcsc.ShareMode, preferred pcsc.Protocol) error {
	switch {
	case mode != pcsc.ShareDirect && preferred&(pcsc.ProtocolT0|pcsc.ProtocolT1|pcsc.ProtocolRaw) == 0:
		return pcsc.ErrProtoMismatch
	case !isShareMode(mode):
		return pcsc.ErrInvalidValue
	}
	return nil
}

// CheckReconnect validates the arguments of Reconnect, which pcscd checks in another order.
func CheckReconnect(mode pcsc.ShareMode, preferred pcsc.Protocol, initialization pcsc.Disposition) error {
	if initialization > pcsc.UnpowerCard || !isShareMode(mode) {
		return pcsc.ErrInvalidValue
	}
	return CheckConnect(mode, preferred)
}

func isShareMode(mode pcsc.ShareMode) bool {
	return mode >= pcsc.ShareExclusive && mode <= pcsc.ShareDirect
}

// CheckDisposition validates the argument of Disconnect and EndTransaction.
func CheckDisposition(disposition pcsc.Disposition) error {
	if disposition > pcsc.EjectCard {
		return pcsc.ErrInvalidValue
	}
	return nil
}

// CheckCommand validates the length of a command for a card.
func CheckCommand(command []byte) error {
	if len(command) == 0 {
		return pcsc.ErrInvalidParameter
	}
	return CheckPayload(command)
}

// CheckPayload validates the length of data for a reader.
func CheckPayload(data []byte) error {
	if len(data) > pcsc.MaxPayload {
		return pcsc.ErrInsufficientBuffer
	}
	return nil
}
