package main

import (
	"slices"

	"github.com/spf13/cobra"

	"cardbridge/cmd/cardbridge/internal/backend"
	"cardbridge/internal/pcscutil"
	"cardbridge/pcsc"
)

// cardFlags choose the one card that a command works on.
type cardFlags struct {
	reader, sim string
	record      recordFlags
}

// register adds the flags. cmd.RunE must already be set.
func (f *cardFlags) register(cmd *cobra.Command, exampleSim string) {
	cmd.Flags().StringVar(&f.reader, "reader", "", "the reader's `NAME`, a part of it, or an alias (default: the one that holds a card)")
	cmd.Flags().StringVar(&f.sim, "sim", "", "simulate `READER:CARD`, such as "+exampleSim+"; CARD may be a recording's path")
	f.record.register(cmd)
	cmd.MarkFlagsMutuallyExclusive("reader", "sim")
}

// use calls do with a context and the name of the chosen reader.
func (f *cardFlags) use(cmd *cobra.Command, do func(c pcsc.Context, reader string) error) error {
	var options backend.Options
	if f.sim != "" {
		options.Sims = []string{f.sim}
	}
	return withContext(cmd, options, func(c pcsc.Context) error {
		states, err := pcscutil.ReaderStates(cmd.Context(), c)
		if err != nil {
			return err
		}
		known, wanted := knownResources(cmd.ErrOrStderr()), f.reader
		states = withoutAliases(states, known)
		if !slices.ContainsFunc(states, func(state pcsc.ReaderState) bool { return state.Reader == wanted }) {
			wanted = known.Device(wanted)
		}
		name, err := chooseReader(states, wanted)
		if err != nil {
			return err
		}
		if f.record.recorder != nil {
			c = f.record.recorder.Watch(c, false)
		}
		return do(c, name)
	})
}
