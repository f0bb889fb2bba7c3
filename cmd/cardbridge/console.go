package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"cardbridge/cmd/cardbridge/internal/daemon"
	"cardbridge/cmd/cardbridge/internal/storage"
	"cardbridge/host/native"
	"cardbridge/internal/sys/openurl"
)

func consoleCommand() *cobra.Command {
	f := serveFlags{daemon: daemon.Config{Listen: "127.0.0.1:0", NoWebSocket: true}}
	cmd := &cobra.Command{
		Use:     "console",
		Short:   "Open a page that shows the readers and tries commands on cards",
		Example: "  cardbridge console\n  cardbridge console --sim prox-du:mifare-1k --sim generic:piv",
		Args:    cobra.NoArgs,
		RunE:    func(cmd *cobra.Command, _ []string) error { return f.runConsole(cmd) },
	}
	addBackendFlags(cmd, &f.daemon.Backend)
	return cmd
}

// runConsole opens the console of the daemon that is running. If none is, or if the flags ask
// for other readers, it starts a daemon of its own.
func (f serveFlags) runConsole(cmd *cobra.Command) error {
	show := func(address string) {
		fmt.Fprintf(cmd.OutOrStdout(), "The console is at %s\nCtrl+C closes it.\n", address)
		openInBrowser(cmd, address)
	}
	home, err := storage.Home()
	if err != nil {
		return err
	}
	if name, err := f.daemon.Backend.Resolve(); name == "" && err == nil {
		if err := native.HoldConsole(cmd.Context(), home, show); !errors.Is(err, native.ErrNoDaemon) {
			return err
		}
	}
	d, _, err := f.open(cmd)
	if err != nil {
		return err
	}
	defer d.Close()
	show(d.ConsoleURL(cmd.Context()))
	return d.Serve(cmd.Context())
}

func openInBrowser(cmd *cobra.Command, address string) {
	go func() {
		if err := <-openurl.Open(address); err != nil {
			fmt.Fprintf(cmd.ErrOrStderr(), "No browser opened (%v); open that address yourself.\n", err)
		}
	}()
}
