package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"cardbridge/internal/text/escape"
	"cardbridge/rm/db"
)

func (f *dbFlags) list(out io.Writer) error {
	database, _, err := f.open()
	if err != nil {
		return err
	}
	resources, err := database.Read()
	if f.asJSON {
		return errors.Join(json.NewEncoder(out).Encode(resources), err)
	}
	var rows []string
	add := func(kind, name string, scope db.Scope, details string) {
		rows = append(rows, fmt.Sprintf("%s\t%s\t%s\t%s", kind, escape.Text(name), scope, escape.Text(details)))
	}
	for _, r := range resources.Readers {
		add("reader", r.Name, r.Scope, "device "+r.Device)
	}
	for _, g := range resources.Groups {
		add("group", g.Name, g.Scope, "")
	}
	for _, m := range resources.Members {
		add("member", m.Reader, m.Scope, "in "+m.Group)
	}
	for _, c := range resources.CardTypes {
		add("card", c.Name, c.Scope, describeCardType(c))
	}
	table := newTable(out, len(rows), "KIND\tNAME\tSCOPE\tDETAILS", "No entries. Add one with: cardbridge db introduce")
	for _, row := range rows {
		fmt.Fprintln(table, row)
	}
	return errors.Join(table.Flush(), err)
}

func describeCardType(c db.CardType) string {
	details := fmt.Sprintf("ATR %X", []byte(c.ATR))
	if len(c.Mask) > 0 {
		details += fmt.Sprintf(", mask %X", []byte(c.Mask))
	}
	if c.Provider != "" {
		details += ", provider " + c.Provider
	}
	for _, id := range c.Interfaces {
		details += ", interface " + id.String()
	}
	return details
}
