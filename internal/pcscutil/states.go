package pcscutil

import "cardbridge/pcsc"

// Differs reports whether a status wait should end, by libpcsclite's rules. It ends when a flag
// that the caller passed is no longer set, the event count has moved, or the card's mute flag has
// changed. A newly set flag is not enough, so another program starting to use a card does not end a
// wait for its removal.
func Differs(believed, actual pcsc.State) bool {
	const beliefs = pcsc.StateUnknown | pcsc.StateUnavailable | pcsc.StateEmpty | pcsc.StatePresent |
		pcsc.StateExclusive | pcsc.StateInUse
	if believed.Has(pcsc.StateATRMatch) { // An ATR match implies that a card is present (Part 5, 3.2.4).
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
