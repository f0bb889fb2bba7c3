package pcscutil

import (
	"strings"

	"cardbridge/pcsc"
)

// IsPnP reports whether name is the pseudo-reader, in any case, as in pcsc-lite.
func IsPnP(name string) bool { return strings.EqualFold(name, pcsc.PnPNotification) }

// NextPnPCount follows count. It skips zero, which callers send for "unknown",
// and wraps where pcsc-lite does.
func NextPnPCount(count uint16) uint16 { return count%32767 + 1 }

// PnPEvent is the pseudo-reader's state for a caller who believes current and
// whose wait began when the count was atStart.
func PnPEvent(current pcsc.State, atStart, now uint16) pcsc.State {
	event := pcsc.StateUnaware.WithCount(now)
	if now != atStart || current.Count() != 0 && current.Count() != now {
		event |= pcsc.StateChanged
	}
	return event
}
