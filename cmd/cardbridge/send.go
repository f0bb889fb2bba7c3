package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"cardbridge/internal/card/readerstatus"
	"cardbridge/internal/card/script"
	"cardbridge/internal/text/escape"
	"cardbridge/iso7816"
	"cardbridge/pcsc"
)

const sendHelp = `Send APDUs or a script to a card, in one transaction.

Each argument is one APDU. Hex may have spaces, colons, commas, dashes, 0x and a
trailing h. Piped output has one line for each response, in hex. An error status
from the card does not make the command fail.

A script is a file, standard input or an argument of several lines, in UTF-8 or
in UTF-16 with a byte order mark. It has the format of scriptor:
  - One APDU on a line. A \ at the end continues it, and a ; ends it.
  - "reset" resets the card and keeps the transaction. "exit" ends the script.
    Each needs a line of its own.
  - # and // start a comment.
The whole script is checked first. If it has a mistake, or could be read in two
ways, nothing is sent.

It may also be a log of opensc-tool, OpenSC, GlobalPlatformPro, pcsc-spy, pcscd,
scriptor, gscriptor or send itself. Then only the log's commands are sent, and
the resets of scriptor and gscriptor. Give one tool's log, for one card. A log
holds every PIN that was sent, so replaying it costs another card a try.

With --follow, 61xx is followed by at most 300 GET RESPONSEs. Their class is 00
on the command's logical channel, or A0 or FF if the command's was; after 6E00
or 6D00 it is the command's own. After 6Cxx a command is repeated once, unless
it has no Le or carries a PIN or a key. If the script's next command does that
work, send leaves it to the script.`

func sendCommand() *cobra.Command {
	var card cardFlags
	var follow bool
	cmd := &cobra.Command{
		Use:   "send APDU... | FILE | -",
		Short: "Send APDUs or a script to a card, in one transaction",
		Long:  sendHelp,
		Example: `  cardbridge send --sim generic:piv "00 A4 04 00 05 A0 00 00 03 08 00"
  cardbridge send --follow select.apdu`,
		RunE: func(cmd *cobra.Command, arguments []string) error {
			steps, err := readSteps(cmd, arguments)
			if err != nil {
				return err
			}
			return card.use(cmd, func(c pcsc.Context, reader string) error {
				return runSteps(cmd.Context(), c, reader, steps, follow, cmd.OutOrStdout(), isTerminal(cmd.OutOrStdout()))
			})
		},
	}
	card.register(cmd, "generic:piv")
	cmd.Flags().BoolVar(&follow, "follow", false, "fetch the rest of a response after 61xx, and correct Le after 6Cxx")
	return cmd
}

// chooseReader returns the reader that wanted names or, if wanted is empty, the one that holds
// a card. It never guesses between two, because a PIN sent to the wrong card costs a try.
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
		list.WriteString("\n  " + escape.Text(name))
	}
	return list.String()
}

// runSteps runs the steps and prints each answer as it comes. For a person it adds the command
// and the status in words; for a program it prints one line of hex for each APDU.
func runSteps(ctx context.Context, c pcsc.Context, reader string, steps []script.Step, follow bool, out io.Writer, forPerson bool) error {
	return script.Run(ctx, c, reader, steps, follow, func(step script.Step, answer []byte) (err error) {
		switch {
		case forPerson && step.IsReset():
			_, err = fmt.Fprintf(out, "> reset\n< % X  (the ATR)\n", answer)
		case forPerson:
			_, err = fmt.Fprintf(out, "> % X\n< % X%s\n", step.APDU, answer, statusInWords(step.APDU, answer))
		case !step.IsReset():
			_, err = fmt.Fprintf(out, "%X\n", answer)
		}
		return err
	})
}

func statusInWords(command, response []byte) string {
	// A command shorter than an APDU header is in the card's native format, and its response has
	// no status word.
	if len(command) < apduHeader || len(response) < 2 {
		return ""
	}
	sw1, sw2 := response[len(response)-2], response[len(response)-1]
	return "  (" + cmp.Or(readerstatus.Explain(command, sw1, sw2), iso7816.ExplainStatus(sw1, sw2)) + ")"
}
