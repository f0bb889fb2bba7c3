package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/url"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"cardbridge/internal/provider/ndef"
	"cardbridge/internal/text/escape"
	"cardbridge/pcsc"
)

const nfcReadHelp = `Print the UID and the records of the tag on a reader.

It does not wait for a tap. For a contactless card that is no NDEF tag, it fails
and gives the UID in its error.

--json prints uid and records. Each record has recordType and its payload in
hex, and where they apply text, lang, mediaType, id and a smart poster's
records.`

const exampleTag = "generic:ntag213"

func nfcCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "nfc",
		Short: "Read and write NFC tags",
		Args:  cobra.NoArgs,
		RunE:  func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(nfcReadCommand(), nfcWriteCommand())
	return cmd
}

func nfcReadCommand() *cobra.Command {
	var card cardFlags
	var asJSON bool
	cmd := &cobra.Command{
		Use:     "read",
		Short:   "Print the UID and the records of the tag on a reader",
		Long:    nfcReadHelp,
		Example: "  cardbridge nfc read --sim " + exampleTag,
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return withTag(cmd, &card, func(tag ndef.Tag) error {
				message, err := tag.Read(cmd.Context())
				if err != nil {
					return fmt.Errorf("reading the card with UID %X: %w", tag.UID(), err)
				}
				records, err := ndef.Parse(message)
				if err != nil {
					return err
				}
				report := tagReport{fmt.Sprintf("%X", tag.UID()), ndef.Describe(records)}
				if asJSON {
					return report.printJSON(cmd.OutOrStdout())
				}
				return report.print(cmd.OutOrStdout())
			})
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the UID and the records as JSON")
	card.register(cmd, exampleTag)
	return cmd
}

func nfcWriteCommand() *cobra.Command {
	var card cardFlags
	var address, text string
	cmd := &cobra.Command{
		Use:     "write (--url URL | --text TEXT)",
		Short:   "Replace the records of the tag on a reader with a URL or a text",
		Example: "  cardbridge nfc write --url https://example.com/",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if !utf8.ValidString(address + text) {
				return errors.New("the URL or text is not UTF-8; check your terminal's encoding")
			}
			record := ndef.TextRecord(text, "en")
			if cmd.Flags().Changed("url") {
				if parsed, err := url.Parse(address); err != nil || !parsed.IsAbs() {
					return fmt.Errorf("%q is not an absolute URL; write it like https://example.com/", address)
				}
				record = ndef.URLRecord(address)
			}
			message := ndef.Encode([]ndef.Record{record})
			return withTag(cmd, &card, func(tag ndef.Tag) error {
				if err := tag.Write(cmd.Context(), message, true); err != nil {
					return fmt.Errorf("writing to the card with UID %X: %w", tag.UID(), err)
				}
				_, err := fmt.Fprintf(cmd.OutOrStdout(), "Wrote %d bytes to the tag with UID %X.\n", len(message), tag.UID())
				return err
			})
		},
	}
	cmd.Flags().StringVar(&address, "url", "", "write this `URL`")
	cmd.Flags().StringVar(&text, "text", "", "write this `TEXT`")
	cmd.MarkFlagsOneRequired("url", "text")
	cmd.MarkFlagsMutuallyExclusive("url", "text")
	card.register(cmd, exampleTag)
	return cmd
}

// withTag calls use with the chosen reader's card, in a transaction.
func withTag(cmd *cobra.Command, flags *cardFlags, use func(ndef.Tag) error) error {
	return flags.use(cmd, func(c pcsc.Context, reader string) error {
		ctx := cmd.Context()
		card, protocol, err := c.Connect(ctx, reader, pcsc.ShareShared, pcsc.ProtocolT0|pcsc.ProtocolT1)
		if err != nil {
			return fmt.Errorf("%s: %w", escape.Text(reader), err)
		}
		defer func() { _ = card.Disconnect(context.WithoutCancel(ctx), pcsc.LeaveCard) }()
		if err := card.BeginTransaction(ctx); err != nil {
			return err
		}
		defer func() { _ = card.EndTransaction(context.WithoutCancel(ctx), pcsc.LeaveCard) }()
		status, err := card.Status(ctx)
		if err != nil {
			return err
		}
		tag, err := ndef.Open(ctx, card, protocol, status.ATR)
		if err != nil {
			return fmt.Errorf("%s: %w", escape.Text(reader), err)
		}
		return use(tag)
	})
}

type tagReport struct {
	UID     string         `json:"uid"`
	Records []ndef.Content `json:"records"`
}

func (r tagReport) print(out io.Writer) error {
	lines := append([]string{"UID " + r.UID}, recordLines(r.Records, "")...)
	if len(r.Records) == 0 {
		lines = append(lines, "The tag has no records.")
	}
	_, err := fmt.Fprintln(out, strings.Join(lines, "\n"))
	return err
}

func recordLines(records []ndef.Content, indent string) (lines []string) {
	for _, r := range records {
		line := r.RecordType
		if detail := cmp.Or(r.MediaType, r.Language); detail != "" {
			line += " (" + detail + ")"
		}
		if r.ID != "" {
			line += " with id " + r.ID
		}
		if content := cmp.Or(r.Text, r.Payload); content != "" && len(r.Records) == 0 {
			if r.RecordType == "text" {
				content = r.Text
			}
			line += ": " + content
		}
		lines = append(append(lines, indent+escape.Text(line)), recordLines(r.Records, indent+"  ")...)
	}
	return lines
}

// printJSON also escapes the control characters that JSON allows in a string, because some
// terminals obey them.
func (r tagReport) printJSON(out io.Writer) error {
	encoded, err := json.Marshal(r)
	if err != nil {
		return err
	}
	var safe []byte
	for _, character := range string(encoded) {
		if strconv.IsGraphic(character) {
			safe = utf8.AppendRune(safe, character)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, character) {
			safe = fmt.Appendf(safe, `\u%04x`, unit)
		}
	}
	_, err = fmt.Fprintf(out, "%s\n", safe)
	return err
}
