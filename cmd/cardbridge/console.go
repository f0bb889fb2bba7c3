package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"cardbridge/cmd/cardbridge/internal/simreaders"
	"cardbridge/host/console"
	"cardbridge/host/native"
	"cardbridge/internal/sys/openurl"
)

func consoleCommand() *cobra.Command {
	f := serveFlags{listen: "127.0.0.1:0"}
	cmd := &cobra.Command{
		Use:     "console",
		Short:   "Open a page that shows the readers and tries commands on cards",
		Example: "  cardbridge console\n  cardbridge console --sim prox-du:mifare-1k --sim generic:piv",
		Args:    cobra.NoArgs,
		RunE:    func(cmd *cobra.Command, _ []string) error { return f.runConsole(cmd) },
	}
	f.backend.register(cmd)
	return cmd
}

// runConsole uses the daemon that is running, unless the flags ask for other readers.
func (f serveFlags) runConsole(cmd *cobra.Command) error {
	show := func(address string) {
		fmt.Fprintf(cmd.OutOrStdout(), "The console is at %s\nCtrl+C closes it.\n", address)
		openInBrowser(cmd, address)
	}
	home, err := homeFolder()
	if err != nil {
		return err
	}
	if name, err := f.backend.resolve(); name == "" && err == nil {
		if err := native.HoldConsole(cmd.Context(), home, show); !errors.Is(err, native.ErrNoDaemon) {
			return err
		}
	}
	var s service
	defer s.close()
	if err := f.open(cmd, &s); err != nil {
		return err
	}
	s.web.Host = nil
	show(s.console.Open(cmd.Context()))
	return s.serve(cmd.Context())
}

func openInBrowser(cmd *cobra.Command, address string) {
	go func() {
		if err := <-openurl.Open(address); err != nil {
			fmt.Fprintf(cmd.ErrOrStderr(), "No browser opened (%v); open that address yourself.\n", err)
		}
	}()
}

// simulator is a desk as the console wants it.
type simulator struct{ *simreaders.Desk }

func simulatorOf(readers *backend) console.Simulator {
	if readers.desk == nil {
		return nil
	}
	return simulator{readers.desk}
}

func (s simulator) Describe() any {
	return map[string]any{"models": simreaders.Models(), "cards": simreaders.Cards(), "devices": s.List()}
}

func (s simulator) Act(action string, reader int, name string) (err error) {
	switch action {
	case "add":
		_, err = s.Add(name)
	case "plug":
		err = s.Plug(reader)
	case "unplug":
		err = s.Unplug(reader)
	case "insert":
		err = s.Insert(reader, name)
	case "pull":
		err = s.Pull(reader, name)
	}
	return err
}
