package main

import (
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"cardbridge/iso7816"
)

type atrReport struct {
	iso7816.Explanation
	// Names are the card's names in the list that pcsc-tools installs.
	Names []string `json:"names,omitempty"`
	err   error
}

// printATR prints one report. In JSON the report includes its error; in text the caller must
// print the error.
func printATR(out io.Writer, r atrReport, asJSON bool) error {
	if asJSON {
		encoder := json.NewEncoder(out)
		encoder.SetEscapeHTML(false)
		if r.err != nil {
			return encoder.Encode(map[string]string{"atr": r.ATR, "error": r.err.Error()})
		}
		return encoder.Encode(r)
	}
	if len(r.Parts) == 0 {
		return nil
	}
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, spaced(r.ATR))
	if r.err == nil {
		fmt.Fprintln(table, r.Summary)
	}
	for _, part := range r.Parts {
		fmt.Fprintf(table, "  %s\t%s\t%s\n", part.Name, spaced(part.Bytes), part.Meaning)
	}
	for _, warning := range r.Warnings {
		fmt.Fprintln(table, "Warning:", warning)
	}
	if r.Names != nil {
		fmt.Fprintln(table, "Known to pcsc-tools as:"+indented(r.Names))
	}
	return table.Flush()
}

func spaced(hex string) string {
	var pairs []string
	for ; len(hex) >= 2; hex = hex[2:] {
		pairs = append(pairs, hex[:2])
	}
	return strings.Join(pairs, " ")
}
