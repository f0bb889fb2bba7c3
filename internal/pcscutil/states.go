package pcscutil

import "cardbridge/pcsc"

// Differs follows libpcsclite: a change is a belief that is no longer true, or a
// mute card. Others starting to use a card do not end a wait for its removal.
func Differs(believed, actual pcsc.State) bool {
	const beliefs = pcsc.StateUnknown | pcsc.StateUnavailable | pcsc.StateEmpty | pcsc.StatePresent |
		pcsc.StateExclusive | pcsc.StateInUse
	if believed.Has(pcsc.StateATRMatch) { // which implies a card (Part 5, 3.2.4)
		believed |= pcsc.StatePresent
	}
	switch {
	case believed == pcsc.StateUnaware, actual.Has(pcsc.StateUnknown):
		return true
	case believed.Count() != 0 && believed.Count() != actual.Count():
		return true
	case actual.Has(pcsc.StatePresent) && (believed ^ actual).Has(pcsc.StateMute):
		return true
	}
	return (believed &^ actual).Has(beliefs)
}
