package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"cardbridge/internal/plain"
	"cardbridge/internal/survey"
	"cardbridge/pcsc"
)

func readersCommand() *cobra.Command {
	var asJSON, watch bool
	cmd := &cobra.Command{
		Use:   "readers",
		Short: "List the readers and their cards",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			ctx := cmd.Context()
			show := func(states []pcsc.ReaderState) error { return printReaders(cmd.OutOrStdout(), states, asJSON) }
			return withContext(ctx, backendFlags{}, func(c pcsc.Context) error {
				if watch {
					if err := survey.Watch(ctx, c, show); ctx.Err() == nil {
						return err
					}
					return nil
				}
				states, err := survey.Readers(ctx, c)
				if err != nil {
					return err
				}
				return show(states)
			})
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the list as one line of JSON")
	cmd.Flags().BoolVar(&watch, "watch", false, "print the list again whenever a reader or card comes or goes")
	return cmd
}

func withContext(ctx context.Context, flags backendFlags, use func(pcsc.Context) error) error {
	readers, err := flags.open()
	if err != nil {
		return err
	}
	defer readers.close()
	c, err := readers.EstablishContext(ctx)
	if err != nil {
		return err
	}
	defer func() { _ = c.Release() }()
	return use(c)
}

type readerReport struct {
	Name       string `json:"name"`
	State      string `json:"state"`
	Sharing    string `json:"sharing,omitempty"`
	ATR        string `json:"atr,omitempty"`
	EventCount uint16 `json:"eventCount"`
}

func report(state pcsc.ReaderState) readerReport {
	r := readerReport{Name: state.Reader, State: "unavailable", ATR: fmt.Sprintf("%X", state.ATR), EventCount: state.Event.Count()}
	switch {
	case state.Event.Has(pcsc.StateMute):
		r.State = "mute"
	case state.Event.Has(pcsc.StatePresent):
		r.State = "present"
	case state.Event.Has(pcsc.StateEmpty):
		r.State = "empty"
	}
	switch {
	case state.Event.Has(pcsc.StateExclusive):
		r.Sharing = "exclusive"
	case state.Event.Has(pcsc.StateInUse):
		r.Sharing = "shared"
	}
	return r
}

var (
	stateWords   = map[string]string{"present": "card present", "empty": "no card", "mute": "a card that does not answer; is it the right way up?", "unavailable": "unavailable"}
	sharingWords = map[string]string{"exclusive": ", held by another program", "shared": ", in use"}
)

func printReaders(out io.Writer, states []pcsc.ReaderState, asJSON bool) error {
	reports := make([]readerReport, len(states))
	for i, state := range states {
		reports[i] = report(state)
	}
	if asJSON {
		return json.NewEncoder(out).Encode(reports)
	}
	var text strings.Builder
	if len(reports) == 0 {
		text.WriteString("No readers. Plug one in, or try: cardbridge demo\n")
	}
	for _, r := range reports {
		fmt.Fprintf(&text, "%s\n  %s%s\n", plain.Text(r.Name), stateWords[r.State], sharingWords[r.Sharing])
		if r.ATR != "" {
			fmt.Fprintf(&text, "  ATR %s\n", r.ATR)
		}
	}
	_, err := io.WriteString(out, text.String())
	return err
}
