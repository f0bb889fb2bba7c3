package main

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"cardbridge/internal/card/atrtext"
	"cardbridge/internal/card/cardlist"
	"cardbridge/internal/text/escape"
	"cardbridge/internal/text/textfile"
	"cardbridge/iso7816"
)

const atrHelp = `Explain a card's answer to reset, or those in a list or a tool's output.

With - it reads one ATR from each line of standard input, and skips blank lines
and # comments. It goes on after a bad line, and then exits with 1. It also
finds the ATRs in the output of certutil -scinfo, reg query, pcscd, opensc-tool,
pcsc_scan and cardbridge readers, in a .reg file, and in the logs that send
reads.

--json prints one object for each ATR:
  atr, historicalBytes  upper-case hex
  protocols             the T numbers offered, without 15; [0] with no TD1
  checksum              valid, invalid or absent
  convention            direct or inverse
  fi, di                TA1's factors or the defaults, unless reserved
  summary, parts        one line in words; each field's name, bytes and meaning
  card                  the PC/SC Part 3 name of a contactless storage card
  names                 from pcsc-tools' smartcard_list.txt, first in ~/.cache
  warnings              how the ATR breaks ISO 7816-3
  error                 why it could not be decoded; then there is only atr too`

func atrCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "atr HEX|-",
		Short: "Explain a card's answer to reset, or those in a list or a tool's output",
		Long:  atrHelp,
		Example: `  cardbridge atr 3B 95 13 81 01 80 73 FF 01 00 0B
  cardbridge atr --json - < atrs.txt
  certutil -scinfo | cardbridge atr`,
		RunE: func(cmd *cobra.Command, arguments []string) error {
			show := func(r atrReport) error { return printATR(cmd.OutOrStdout(), r, asJSON) }
			text := strings.Join(arguments, " ")
			switch {
			case text == "-" || text == "" && !isTerminal(cmd.InOrStdin()):
				return explainLines(cmd, asJSON, show)
			case text == "":
				return errNoATR
			}
			all := atrtext.All(text)
			if len(all) != 1 {
				return explainAll(cmd, slices.Values(all), asJSON, show)
			}
			r := explainATR(all[0])
			return errors.Join(show(r), r.err)
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print one line of JSON for each ATR")
	return cmd
}

var errNoATR = errors.New("atr needs an ATR in hex, such as 3B80800101; cardbridge readers shows your card's")

func explainATR(found atrtext.Found) (r atrReport) {
	if found.Err != nil {
		r.ATR, r.err = escape.UTF8(found.Text), found.Err
		return r
	}
	r.Explanation, r.err = iso7816.ExplainATR(found.ATR)
	r.Names = cardlist.Names(found.ATR)
	return r
}

// explainLines explains the ATRs in standard input, as they come.
func explainLines(cmd *cobra.Command, asJSON bool, show func(atrReport) error) error {
	lines, number := textfile.Lines(standardInput(cmd)), 0
	err := explainAll(cmd, atrtext.Scan(func(yield func(string) bool) {
		for lines.Scan() && yield(lines.Text()) {
			number++
		}
	}), asJSON, show)
	if errors.Is(lines.Err(), bufio.ErrTooLong) {
		return fmt.Errorf("line %d is over a megabyte long; give one ATR a line, in hex", number+1)
	}
	return cmp.Or(lines.Err(), err)
}

// explainAll goes on after a bad ATR, and returns an error at the end if there was one.
func explainAll(cmd *cobra.Command, atrs iter.Seq[atrtext.Found], asJSON bool, show func(atrReport) error) error {
	all, bad := 0, 0
	for found := range atrs {
		r := explainATR(found)
		if all++; all > 1 && !asJSON {
			fmt.Fprintln(cmd.OutOrStdout())
		}
		if r.err != nil {
			r.err = found.ErrWithLine(r.err)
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
	switch {
	case all == 0:
		return errNoATR
	case bad > 0:
		return fmt.Errorf("%d of %d ATRs could not be decoded", bad, all)
	}
	return nil
}
