package script

import (
	"context"
	"errors"
	"fmt"

	"cardbridge/internal/text/escape"
	"cardbridge/pcsc"
)

const anyProtocol = pcsc.ProtocolT0 | pcsc.ProtocolT1

// Run performs the steps in one transaction, and calls report with each one's answer. That is
// the whole response to an APDU, whatever its status, or the ATR after a reset. If follow is set,
// it completes each response as [Exchange] does.
func Run(ctx context.Context, c pcsc.Context, reader string, steps []Step, follow bool, report func(Step, []byte) error) error {
	card, protocol, err := c.Connect(ctx, reader, pcsc.ShareShared, anyProtocol)
	if err != nil {
		return fmt.Errorf("%s: %w", escape.Text(reader), err)
	}
	defer func() { _ = card.Disconnect(ctx, pcsc.LeaveCard) }()
	// The previous client may have reset the card. No step has run yet, so it is safe to reconnect
	// and go on.
	for err = card.BeginTransaction(ctx); errors.Is(err, pcsc.ErrResetCard); {
		if protocol, err = card.Reconnect(ctx, pcsc.ShareShared, anyProtocol, pcsc.LeaveCard); err == nil {
			err = card.BeginTransaction(ctx)
		}
	}
	if err != nil {
		return fmt.Errorf("%s: %w", escape.Text(reader), err)
	}
	send := func(command []byte) ([]byte, error) { return card.Transmit(ctx, protocol, command) }
	for i, step := range steps {
		var answer []byte
		if step.IsReset() {
			protocol, answer, err = reset(ctx, card)
		} else {
			answer, _, err = Exchange(send, steps[i:], follow)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", step.Place, err)
		}
		if err := report(step, answer); err != nil {
			return err
		}
	}
	return nil
}

// reset resets the card by reconnecting, which keeps the transaction. Ending the transaction
// with a reset would let other clients in.
func reset(ctx context.Context, card pcsc.Card) (pcsc.Protocol, []byte, error) {
	protocol, err := card.Reconnect(ctx, pcsc.ShareShared, anyProtocol, pcsc.ResetCard)
	if err != nil {
		return 0, nil, err
	}
	status, err := card.Status(ctx)
	return protocol, status.ATR, err
}
