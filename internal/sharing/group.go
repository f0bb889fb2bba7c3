// Package sharing lets the clients of one process share a resource manager. Each of their
// connections passes through the activity monitor, then a recorder if there is one, and then isolation.
package sharing

import (
	"context"

	"cardbridge/internal/activity"
	"cardbridge/internal/client"
	"cardbridge/internal/isolation"
	"cardbridge/internal/recording"
	"cardbridge/pcsc"
)

// Group is all the clients of one resource manager. Package host exports it as Monitor, so
// what other modules should not call are functions and not methods.
type Group struct {
	*activity.Monitor
	// Through, if set before the first connection, wraps the context on which each is made.
	Through func(pcsc.Context) pcsc.Context

	isolation isolation.Tracker
	recorder  *recording.Recorder
}

// NewGroup returns a group with no clients. recorder may be nil.
func NewGroup(recorder *recording.Recorder) *Group {
	return &Group{Monitor: activity.New(), recorder: recorder}
}

// Watch returns manager as a backend of this group.
func (g *Group) Watch(manager pcsc.ResourceManager) pcsc.ResourceManager {
	return Backend{manager: manager, group: g}
}

// Connect calls c.Connect and lists the connection as that of the program called name. The
// caller must end the connection with Disconnect or, failing that, call Forget.
func (g *Group) Connect(ctx context.Context, c pcsc.Context, name, reader string, mode pcsc.ShareMode, preferred pcsc.Protocol) (*activity.Use, pcsc.Protocol, error) {
	if g == nil {
		g = NewGroup(nil)
	}
	return Connect(ctx, g, c, client.Identity{Name: name}, reader, mode, preferred)
}

// Connect is like [Group.Connect], for any client that is not a site.
func Connect(ctx context.Context, g *Group, c pcsc.Context, who client.Identity, reader string, mode pcsc.ShareMode, preferred pcsc.Protocol) (*activity.Use, pcsc.Protocol, error) {
	return g.connect(ctx, g.isolation.Connector(c, who, nil), who, reader, mode, preferred)
}

func (g *Group) connect(ctx context.Context, isolated *isolation.Connector, who client.Identity, reader string, mode pcsc.ShareMode, preferred pcsc.Protocol) (*activity.Use, pcsc.Protocol, error) {
	var c pcsc.Context = isolated
	if g.recorder != nil {
		c = g.recorder.Watch(c, who.SendsPromptsPIN())
	}
	if g.Through != nil {
		c = g.Through(c)
	}
	return activity.Connect(ctx, g.Monitor, c, who, isolated.Close, reader, mode, preferred)
}
