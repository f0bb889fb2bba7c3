package console

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"cardbridge/internal/card/readerstatus"
	"cardbridge/internal/card/script"
	"cardbridge/internal/card/secrets"
	"cardbridge/internal/card/tlv"
	"cardbridge/iso7816"
)

// maxSteps is as many commands as the page can show at once.
const maxSteps = 500

// scriptView is what came of the commands that the user typed or pasted.
type scriptView struct {
	Outcomes []outcomeView `json:"outcomes"`
	// Problem says why the commands after these were not sent.
	Problem string `json:"problem,omitempty"`
}

// outcomeView has either an exchange or, after a reset, the card's new ATR.
type outcomeView struct {
	Exchange *exchangeView `json:"exchange,omitempty"`
	ATR      string        `json:"atr,omitempty"`
}

// exchangeView is what the workbench shows of a command.
type exchangeView struct {
	Command      string            `json:"command"` // with PINs and keys masked by package secrets
	Data         string            `json:"data"`
	Status       string            `json:"status"`
	Meaning      string            `json:"meaning"`
	Tree         []tlv.Node        `json:"tree,omitempty"`
	Certificates []certificateView `json:"certificates,omitempty"`
	Steps        int               `json:"steps"`
	Took         time.Duration     `json:"nanoseconds"`
	Restarted    bool              `json:"restarted"`
}

// transmit runs text, which is an APDU, a script or a log, in one transaction. If a step fails
// after others have run, the view has their outcomes and the problem, and the error is nil.
func (b *workbench) transmit(ctx context.Context, reader, text string, follow bool) (view scriptView, err error) {
	steps, err := script.Parse("", []byte(text))
	switch {
	case err != nil:
		return view, fmt.Errorf("%w\nNothing was sent", err)
	case len(steps) == 0:
		return view, errors.New("there is no command; write one in hex, such as 00 A4 04 00")
	case len(steps) > maxSteps:
		return view, fmt.Errorf("these are %d commands, and the console takes %d at once; save them to a file and run: cardbridge send FILE\nNothing was sent", len(steps), maxSteps)
	}
	err = b.inTransaction(ctx, reader, func(ctx context.Context, c *connection) error {
		for i := range steps {
			outcome, err := c.perform(ctx, steps[i:], follow)
			if err != nil {
				return err
			}
			view.Outcomes, c.restarted = append(view.Outcomes, outcome), false
		}
		return nil
	})
	if done := len(view.Outcomes); err != nil && done > 0 {
		view.Problem, err = fmt.Sprintf("%s: %v\nThe commands before it were sent, and none after it", steps[done].Place, err), nil
	}
	return view, err
}

// perform runs the first of the steps.
func (c *connection) perform(ctx context.Context, steps []script.Step, follow bool) (outcomeView, error) {
	if steps[0].IsReset() {
		atr, err := c.reset(ctx)
		return outcomeView{ATR: atr}, err
	}
	started := time.Now()
	response, exchanges, err := script.Exchange(func(command []byte) ([]byte, error) { return c.send(ctx, command) }, steps, follow)
	took := time.Since(started)
	view := describeExchange(steps[0].APDU, response)
	view.Steps, view.Took, view.Restarted = exchanges, took, c.restarted
	return outcomeView{Exchange: &view}, err
}

func describeExchange(command, response []byte) exchangeView {
	view := exchangeView{Command: new(secrets.Masker).Note(command, nil).Command(), Data: fmt.Sprintf("%X", response), Meaning: "No status word"}
	if end := len(response) - 2; end >= 0 {
		view.Data, view.Status = view.Data[:2*end], view.Data[2*end:]
		sw1, sw2 := response[end], response[end+1]
		view.Meaning = cmp.Or(readerstatus.Explain(command, sw1, sw2), iso7816.ExplainStatus(sw1, sw2))
		view.Tree, view.Certificates = tlv.Parse(response[:end]), findCertificates(response[:end])
	}
	return view
}
