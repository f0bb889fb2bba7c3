package daemon

import (
	"context"
	"log/slog"

	"cardbridge/cmd/cardbridge/internal/demo"
	"cardbridge/cmd/cardbridge/internal/simreaders"
	"cardbridge/host"
	"cardbridge/host/ws"
	"cardbridge/internal/sys/loopback"
	"cardbridge/permissions"
	"cardbridge/rm"
)

// RunDemo serves the demo until ctx ends, and calls ready with its URL. It takes a free port
// and stores nothing, so it can run beside a real daemon.
func RunDemo(ctx context.Context, log *slog.Logger, ready func(url string)) error {
	manager := rm.New()
	defer manager.Close()
	pages, err := demo.Handler(Assets("demo"), simreaders.New(manager))
	if err != nil {
		return err
	}
	listener, err := loopback.Listen("127.0.0.1:0")
	if err != nil {
		return err
	}
	origin := "http://" + listener.Addr().String()
	ready(origin + "/")
	authority := permissions.New(permissions.Config{Allow: []permissions.Origin{permissions.Origin(origin)}, Log: log})
	web := webConfig(host.Config{Backend: manager, Authority: authority, Log: log})
	web.Pages = pages
	return ws.Serve(ctx, listener, web)
}
