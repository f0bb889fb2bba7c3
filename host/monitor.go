package host

import "cardbridge/internal/sharing"

// Monitor is what the clients of one backend have in common: the list of who is connected to which
// card, and the isolation that resets a card before a site can use a PIN that another client verified.
//
// A host that is a backend's only client needs none, because it makes its own. A program
// that also runs a console or a pcsclite server must share one monitor between them:
//
//	monitor := host.NewMonitor()
//	backend := monitor.Watch(manager)
//
// Give backend itself, with nothing wrapped around it, to [Config] and console.Config. Give monitor
// to console.Config and pcsclite.Config.
type Monitor = sharing.Group

// NewMonitor returns a monitor that watches no backend yet.
func NewMonitor() *Monitor { return sharing.NewGroup(nil) }
