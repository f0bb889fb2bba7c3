package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"cardbridge/internal/hextext"
	"cardbridge/internal/plain"
	"cardbridge/internal/survey"
	"cardbridge/pcsc"
)

func sendCommand() *cobra.Command {
	var reader, sim string
	cmd := &cobra.Command{
		Use:     "send APDU...",
		Short:   "Send APDUs to a card, in one transaction",
		Example: `  cardbridge send --sim generic:piv "00 A4 04 00 05 A0 00 00 03 08 00"`,
		RunE: func(cmd *cobra.Command, arguments []string) error {
			commands, err := parseCommands(arguments)
			if err != nil {
				return err
			}
			var flags backendFlags
			if sim != "" {
				flags.sims = []string{sim}
			}
			return withContext(cmd, flags, func(c pcsc.Context) error {
				states, err := survey.Readers(cmd.Context(), c)
				if err != nil {
					return err
				}
				known := knownResources(cmd.ErrOrStderr())
				states = withoutAliases(states, known)
				if !slices.ContainsFunc(states, func(state pcsc.ReaderState) bool { return state.Reader == reader }) {
					reader = known.Device(reader)
				}
				name, err := chooseReader(states, reader)
				if err != nil {
					return err
				}
				return exchange(cmd.Context(), c, name, commands, cmd.OutOrStdout())
			})
		},
	}
	cmd.Flags().StringVar(&reader, "reader", "", "the reader's `NAME`, a part of it, or an alias (default: the one that holds a card)")
	cmd.Flags().StringVar(&sim, "sim", "", "simulate `READER:CARD`, such as generic:piv")
	cmd.MarkFlagsMutuallyExclusive("reader", "sim")
	return cmd
}

func parseCommands(arguments []string) ([][]byte, error) {
	if len(arguments) == 0 {
		return nil, errors.New("send needs at least one APDU, such as 00A4040005A00000030800")
	}
	commands := make([][]byte, len(arguments))
	for i, text := range arguments {
		var err error
		if commands[i], err = hextext.Parse(text); err != nil {
			return nil, fmt.Errorf("APDU %d: %w", i+1, err)
		}
	}
	const header = 4
	if len(commands) >= header && !slices.ContainsFunc(commands[:header], func(command []byte) bool { return len(command) > 1 }) {
		return nil, errors.New(`each argument is one APDU, and these are single bytes; put an APDU with spaces in quotes: "00 A4 04 00"`)
	}
	return commands, nil
}

// chooseReader never guesses between two cards: a PIN sent to the wrong one costs a try.
func chooseReader(states []pcsc.ReaderState, wanted string) (string, error) {
	var all, matching []string
	for _, state := range states {
		if state.Reader == wanted {
			return wanted, nil
		}
		all = append(all, state.Reader)
		if wanted == "" && state.Event.Has(pcsc.StatePresent) || wanted != "" && strings.Contains(strings.ToLower(state.Reader), strings.ToLower(wanted)) {
			matching = append(matching, state.Reader)
		}
	}
	switch {
	case len(matching) == 1:
		return matching[0], nil
	case len(all) == 0:
		return "", errors.New("there is no reader; plug one in, or try --sim generic:piv")
	case len(matching) > 1:
		return "", fmt.Errorf("more than one reader fits; choose with --reader:%s", indented(matching))
	case wanted == "":
		return "", fmt.Errorf("no reader holds a card; insert one in:%s", indented(all))
	}
	return "", fmt.Errorf("no reader is named %q; choose from:%s", wanted, indented(all))
}

func indented(names []string) string {
	var list strings.Builder
	for _, name := range names {
		list.WriteString("\n  " + plain.Text(name))
	}
	return list.String()
}

func exchange(ctx context.Context, c pcsc.Context, reader string, commands [][]byte, out io.Writer) error {
	card, protocol, err := c.Connect(ctx, reader, pcsc.ShareShared, pcsc.ProtocolT0|pcsc.ProtocolT1)
	if err == nil {
		err = card.BeginTransaction(ctx)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", plain.Text(reader), err)
	}
	file, isFile := out.(*os.File)
	forPerson := isFile && term.IsTerminal(int(file.Fd()))
	for i, command := range commands {
		response, err := card.Transmit(ctx, protocol, command)
		if err != nil {
			return fmt.Errorf("APDU %d: %w", i+1, err)
		}
		if forPerson {
			fmt.Fprintf(out, "> % X\n< % X\n", command, response)
		} else {
			fmt.Fprintf(out, "%X\n", response)
		}
	}
	return card.Disconnect(ctx, pcsc.LeaveCard)
}
