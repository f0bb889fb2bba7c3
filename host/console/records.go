package console

import (
	"context"
	"fmt"

	"cardbridge/internal/provider/ndef"
)

type tagView struct {
	UID     string         `json:"uid"`
	Records []ndef.Content `json:"records"`
	// Problem says why a card that has a UID gave no records.
	Problem string `json:"problem,omitempty"`
}

// readRecords reads a contactless card's UID and NDEF records, and writes nothing to the card.
func (b *workbench) readRecords(ctx context.Context, reader string) (view tagView, err error) {
	err = b.inTransaction(ctx, reader, func(ctx context.Context, c *connection) error {
		status, err := c.Status(ctx)
		if err != nil {
			return err
		}
		tag, err := ndef.Open(ctx, c.Card, c.protocol, status.ATR)
		if err != nil {
			return err
		}
		view.UID = fmt.Sprintf("%X", tag.UID())
		message, err := tag.Read(ctx)
		if err != nil {
			view.Problem = err.Error()
		}
		records, err := ndef.Parse(message)
		view.Records = ndef.Describe(records)
		return err
	})
	return view, err
}
