package main

import (
	"errors"
	"fmt"
	"net"
	"net/http"

	"github.com/spf13/cobra"

	"cardbridge/host"
	"cardbridge/host/ws"
	"cardbridge/internal/loopback"
	"cardbridge/js"
	"cardbridge/pcsc"
	"cardbridge/permissions"
)

const defaultListen = "127.0.0.1:27816"

type serveFlags struct {
	backend backendFlags
	listen  string
	allow   []string
}

func serveCommand() *cobra.Command {
	var f serveFlags
	cmd := &cobra.Command{
		Use:     "serve",
		Short:   "Let web pages use this machine's readers",
		Example: "  cardbridge serve --allow https://example.com\n  cardbridge serve --allow http://localhost:8000 --sim generic:piv",
		Args:    cobra.NoArgs,
		RunE:    func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	flags := cmd.Flags()
	flags.StringVar(&f.backend.name, "backend", "", "where the readers are: auto (the default), system, usb, sim or vpcd")
	flags.StringVar(&f.listen, "listen", defaultListen, "loopback `HOST:PORT` for pages; port 0 picks one")
	flags.StringArrayVar(&f.allow, "allow", nil, "let this `ORIGIN` use every reader, for this run (repeatable)")
	flags.StringArrayVar(&f.backend.sims, "sim", nil, "simulate `READER:CARD`, such as generic:piv (repeatable)")
	flags.StringVar(&f.backend.vpcd, "vpcd", "", "loopback `HOST:PORT` for virtual cards (default "+defaultVPCD+")")
	return cmd
}

func (f serveFlags) run(cmd *cobra.Command) error {
	var allow []permissions.Origin
	for _, text := range f.allow {
		origin, err := permissions.ParseOrigin(text)
		if err != nil {
			return fmt.Errorf("--allow: %w", err)
		}
		allow = append(allow, origin)
	}
	listener, err := loopback.Listen(f.listen)
	if errors.Is(err, loopback.ErrPortTaken) {
		return fmt.Errorf("%w with --listen", err)
	} else if err != nil {
		return fmt.Errorf("--listen: %w", err)
	}
	defer listener.Close()
	readers, err := f.backend.open()
	if err != nil {
		return err
	}
	defer readers.close()
	// The service may yet be started, so its absence is no reason to stop.
	if c, err := readers.EstablishContext(cmd.Context()); err != nil {
		fmt.Fprintln(cmd.ErrOrStderr(), "cardbridge: pages will find no readers:", err)
	} else {
		_ = c.Release()
	}
	fmt.Fprintf(cmd.OutOrStdout(), "Listening on http://%s\nReaders: %s\nIn your page: <script src=\"http://%[1]s/cardbridge.js\"></script>\n", listener.Addr(), readers.description)
	return servePages(cmd, listener, readers, allow, nil)
}

func servePages(cmd *cobra.Command, listener net.Listener, readers pcsc.ResourceManager, allow []permissions.Origin, pages http.Handler) error {
	polyfill, err := js.Built.ReadFile("dist/cardbridge.js")
	if err != nil {
		return err
	}
	log := newLog(cmd)
	h := host.New(host.Config{Backend: readers, Allow: allow, Log: log})
	return ws.Serve(cmd.Context(), listener, ws.Config{Host: h, Polyfill: polyfill, Pages: pages, Log: log})
}
