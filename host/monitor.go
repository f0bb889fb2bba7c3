package host

import "cardbridge/internal/activity"

// Monitor knows which client is connected to which card. It also knows who last used each
// card, so that the card is reset before a site can use a PIN that another client verified.
//
// A host that is a backend's only client needs none, because it makes its own. A program
// that also runs a console or a pcsclite server must share one monitor between them:
//
//	monitor := host.NewMonitor()
//	backend := monitor.Watch(manager)
//
// Give backend to [Config] and console.Config, and give monitor to console.Config and
// pcsclite.Config.
type Monitor = activity.Monitor

// NewMonitor returns a monitor that watches no backend yet.
func NewMonitor() *Monitor { return activity.New() }
