package main

import (
	"bufio"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"cardbridge/internal/card/cardlist"
	"cardbridge/internal/text/escape"
	"cardbridge/internal/text/hextext"
	"cardbridge/internal/text/textfile"
	"cardbridge/iso7816"
)

func atrCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "atr HEX|-",
		Short: "Explain a card's answer to reset, or one from each line of standard input",
		Example: `  cardbridge atr 3B 95 13 81 01 80 73 FF 01 00 0B
  cardbridge atr --json - < atrs.txt`,
		RunE: func(cmd *cobra.Command, arguments []string) error {
			show := func(r atrReport) error { return printATR(cmd.OutOrStdout(), r, asJSON) }
			text := strings.Join(arguments, " ")
			switch {
			case text == "-" || text == "" && !isTerminal(cmd.InOrStdin()):
				return explainLines(cmd, asJSON, show)
			case text == "":
				return errNoATR
			}
			r := explainATR(text)
			return errors.Join(show(r), r.err)
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print one line of JSON for each ATR")
	return cmd
}

var errNoATR = errors.New("atr needs an ATR in hex, such as 3B80800101; cardbridge readers shows your card's")

// atrLabel is what pcsc_scan, ATR_analysis and cardbridge readers print before an ATR.
var atrLabel = regexp.MustCompile(`(?i)^[\s\x{feff}]*ATR\b\s*[:=]?`)

func explainATR(text string) (r atrReport) {
	// The label is replaced with spaces, so that an error names the column of the original text.
	data, err := hextext.Parse(atrLabel.ReplaceAllStringFunc(text, func(label string) string {
		return strings.Repeat(" ", utf8.RuneCountInString(label))
	}))
	if err != nil {
		r.ATR, r.err = escape.UTF8(strings.TrimSpace(text)), err
		return r
	}
	r.Explanation, r.err = iso7816.ExplainATR(data)
	r.Names = cardlist.Names(data)
	return r
}

// explainLines explains one ATR from each line of standard input. It goes on after a bad line,
// and returns an error at the end if there was one.
func explainLines(cmd *cobra.Command, asJSON bool, show func(atrReport) error) error {
	lines := textfile.Lines(standardInput(cmd))
	number, all, bad := 0, 0, 0
	for lines.Scan() {
		number++
		text, _, _ := strings.Cut(lines.Text(), "#")
		if strings.TrimSpace(strings.Trim(text, "\ufeff\u200b\x1a")) == "" {
			continue
		}
		r := explainATR(text)
		if all++; all > 1 && !asJSON {
			fmt.Fprintln(cmd.OutOrStdout())
		}
		if _, hasColumn := errors.AsType[*hextext.Mistake](r.err); hasColumn {
			r.err = fmt.Errorf("line %d, %w", number, r.err)
		} else if r.err != nil {
			r.err = fmt.Errorf("line %d: %w", number, r.err)
		}
		if err := show(r); err != nil {
			return err
		}
		if r.err != nil {
			if bad++; !asJSON {
				fmt.Fprintln(cmd.ErrOrStderr(), "cardbridge:", r.err)
			}
		}
	}
	switch err := lines.Err(); {
	case errors.Is(err, bufio.ErrTooLong):
		return fmt.Errorf("line %d is over a megabyte long; give one ATR a line, in hex", number+1)
	case err != nil:
		return err
	case all == 0:
		return errNoATR
	case bad > 0:
		return fmt.Errorf("%d of %d ATRs could not be decoded", bad, all)
	}
	return nil
}
