package pcscutil

import (
	"strings"

	"cardbridge/pcsc"
)

// IsPnP reports whether name is the pseudo-reader's. Like pcsc-lite, it ignores upper and lower
// case.
func IsPnP(name string) bool { return strings.EqualFold(name, pcsc.PnPNotification) }

// NextPnPCount returns the event count that follows count. It skips zero, which callers send for
// "unknown", and wraps around where pcsc-lite does.
func NextPnPCount(count uint16) uint16 { return count%32767 + 1 }

// PnPEvent returns the pseudo-reader's event state. current is the state that the caller passed,
// atStart is the event count when the wait began, and now is the present count.
func PnPEvent(current pcsc.State, atStart, now uint16) pcsc.State {
	event := pcsc.StateUnaware.WithCount(now)
	if now != atStart || current.Count() != 0 && current.Count() != now {
		event |= pcsc.StateChanged
	}
	return event
}
