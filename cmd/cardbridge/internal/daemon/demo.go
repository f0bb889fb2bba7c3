package daemon

import (
	"context"
	"log/slog"
	"net/http"

	"cardbridge/cmd/cardbridge/internal/demo"
	"cardbridge/cmd/cardbridge/internal/simreaders"
	"cardbridge/host"
	"cardbridge/host/identity"
	"cardbridge/host/prompt"
	"cardbridge/host/ws"
	"cardbridge/internal/provider"
	"cardbridge/internal/provider/piv"
	"cardbridge/internal/sys/loopback"
	"cardbridge/permissions"
	"cardbridge/rm"
)

// RunDemo serves the demo until ctx ends, and calls ready with its URL. It takes a free port
// and stores nothing, so it can run beside a real daemon.
func RunDemo(ctx context.Context, release string, log *slog.Logger, ready func(url string)) error {
	manager := rm.New()
	defer manager.Close()
	signIn := &demo.SignIn{}
	pages, err := demo.Handler(Assets("demo"), simreaders.New(manager), signIn)
	if err != nil {
		return err
	}
	for _, key := range provider.FindAll(ctx, []provider.Provider{piv.Provider{}}, manager).Keys {
		if key.Use == provider.SignIn {
			signIn.Enrolled = append(signIn.Enrolled, key.Certificate)
		}
	}
	listener, err := loopback.Listen("127.0.0.1:0")
	if err != nil {
		return err
	}
	origin := "http://" + listener.Addr().String()
	signIn.Origin = origin
	ready(origin + "/")
	// These are grants and not Config.Allow, which would outrank the user's block.
	authority, site := permissions.New(permissions.Config{Log: log}), permissions.Origin(origin)
	grants := []permissions.Grant{{}, {AllReaders: true}, {Kind: permissions.Identity}, {Kind: permissions.NFC}}
	for i := range grants {
		grants[i].Origin, grants[i].Decision = site, permissions.Always
	}
	if err := authority.Put(grants...); err != nil {
		return err
	}
	backend, prompter := host.NewMonitor().Watch(manager), prompt.New(origin, Assets("prompt"))
	// With no PKCS#11, only the simulated card can be found.
	service := identity.New(identity.Config{Backend: backend, Open: promptOpener(prompter), AppVersion: appVersion(release), Log: log})
	routes := http.NewServeMux()
	routes.Handle("/", pages)
	routes.Handle("/prompt/", prompter)
	routes.Handle("/assets/", prompter)
	web := webConfig(host.Config{Backend: backend, Authority: authority, Log: log, Identity: service, LockPrompt: promptOpener(prompter)})
	web.Pages = routes
	return ws.Serve(ctx, listener, web)
}
