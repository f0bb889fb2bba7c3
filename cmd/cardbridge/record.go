package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"cardbridge/cmd/cardbridge/internal/daemon"
	"cardbridge/internal/recording"
)

type recordFlags struct {
	path        string
	keepSecrets bool
	recorder    *recording.Recorder // nil without --record
}

// register adds the flags. It also wraps cmd.RunE, which must already be set, so that the
// recording starts before the command and is closed after it.
func (f *recordFlags) register(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.path, "record", "", "write the exchanges with a card to a new `FILE`, to replay with --sim generic:FILE")
	cmd.Flags().BoolVar(&f.keepSecrets, "record-secrets", false, "leave PINs and keys unmasked in that file")
	run := cmd.RunE
	cmd.RunE = func(cmd *cobra.Command, arguments []string) error {
		switch {
		case f.path == "" && (f.keepSecrets || cmd.Flags().Changed("record")), f.path == "-":
			return errors.New("name the file to record to, with --record FILE")
		case f.path == "":
			return run(cmd, arguments)
		}
		recorder, err := recording.Create(f.path, f.keepSecrets, daemon.NewLog(cmd.ErrOrStderr()))
		if err != nil {
			return fmt.Errorf("--record: %w", err)
		}
		f.recorder = recorder
		return errors.Join(run(cmd, arguments), recorder.Close())
	}
}
