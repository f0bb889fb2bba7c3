package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"cardbridge/cmd/cardbridge/internal/demo"
	"cardbridge/cmd/cardbridge/internal/simreaders"
	"cardbridge/host"
	"cardbridge/host/ws"
	"cardbridge/internal/sys/loopback"
	"cardbridge/permissions"
	"cardbridge/rm"
)

func demoCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "demo",
		Short: "Open a page that signs with a simulated PIV card and reads a contactless one",
		Args:  cobra.NoArgs,
		RunE:  func(cmd *cobra.Command, _ []string) error { return runDemo(cmd) },
	}
}

// runDemo takes a free port and stores nothing, so it can run beside a real cardbridge.
func runDemo(cmd *cobra.Command) error {
	manager := rm.New()
	defer manager.Close()
	pages, err := demo.Handler(built("demo"), simreaders.New(manager))
	if err != nil {
		return err
	}
	listener, err := loopback.Listen("127.0.0.1:0")
	if err != nil {
		return err
	}
	origin := "http://" + listener.Addr().String()
	fmt.Fprintf(cmd.OutOrStdout(), "The demo is at %s/\nThe PIV card's PIN is 123456. Ctrl+C stops it.\n", origin)
	openInBrowser(cmd, origin+"/")
	log := newLog(cmd.ErrOrStderr())
	authority := permissions.New(permissions.Config{Allow: []permissions.Origin{permissions.Origin(origin)}, Log: log})
	web := webConfig(host.Config{Backend: manager, Authority: authority, Log: log})
	web.Pages = pages
	return ws.Serve(cmd.Context(), listener, web)
}
