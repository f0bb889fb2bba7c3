package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"cardbridge/cmd/cardbridge/internal/backend"
	"cardbridge/pcsc"
)

// addBackendFlags adds the flags that say where the readers are.
func addBackendFlags(cmd *cobra.Command, options *backend.Options) {
	flags := cmd.Flags()
	flags.StringVar(&options.Name, "backend", "", "where the readers are: auto (the default), system, usb (Linux only), sim or vpcd")
	flags.StringArrayVar(&options.Sims, "sim", nil, "simulate `READER:CARD`, such as generic:piv; CARD may be a recording's path (repeatable)")
	flags.StringVar(&options.SimRoot, "sim-root", "", "write the root certificate of the simulated card piv-issued to `FILE`, in PEM")
	flags.StringVar(&options.VPCD, "vpcd", "", "loopback `HOST:PORT` for virtual cards (default "+backend.DefaultVPCD+")")
}

// withContext opens a backend for one command, and calls use with a context on it.
func withContext(cmd *cobra.Command, options backend.Options, use func(pcsc.Context) error) error {
	readers, err := options.OpenOrJoinSimulator(cmd.Context(), func(problem error) { fmt.Fprintln(cmd.ErrOrStderr(), "cardbridge:", problem) })
	if err != nil {
		return err
	}
	defer readers.Close()
	c, err := readers.EstablishContext(cmd.Context())
	if err != nil {
		return err
	}
	defer func() { _ = c.Release() }()
	return use(c)
}
