package console

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"cardbridge/internal/card/readerstatus"
	"cardbridge/internal/card/script"
	"cardbridge/internal/card/secrets"
	"cardbridge/internal/card/tlv"
	"cardbridge/iso7816"
)

// maxSteps is as many commands as the page can show at once.
const maxSteps = 500

const sw1MoreData, sw1WrongLe = 0x61, 0x6C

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
	// Earlier is how many bytes of Data came with commands that the user sent before.
	Earlier   int           `json:"earlier,omitempty"`
	Steps     int           `json:"steps"`
	Took      time.Duration `json:"nanoseconds"`
	Restarted bool          `json:"restarted"`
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
	view.Outcomes = []outcomeView{}
	done := 0
	err = b.inTransaction(ctx, reader, func(ctx context.Context, c *connection) error {
		for done < len(steps) {
			outcome, taken, err := c.perform(ctx, steps[done:], follow)
			done += taken
			if err != nil {
				done--
				return err
			}
			view.Outcomes, c.restarted = append(view.Outcomes, outcome), false
		}
		return nil
	})
	if err != nil && done > 0 {
		view.Problem, err = fmt.Sprintf("%s: %v\nThe commands before it were sent, and none after it", steps[done].Place, err), nil
	}
	return view, err
}

// perform runs the first of the steps, and those that complete its response. It returns how many it
// has taken, of which the last may have failed.
func (c *connection) perform(ctx context.Context, steps []script.Step, follow bool) (outcomeView, int, error) {
	if steps[0].IsReset() {
		atr, err := c.reset(ctx)
		return outcomeView{ATR: atr}, 1, err
	}
	command, earlier := steps[0].APDU, c.unfinished
	if !script.IsGetResponse(command) {
		earlier = nil
	}
	started := time.Now()
	response, exchanges, taken, err := script.Answer(func(command []byte) ([]byte, error) { return c.send(ctx, command) }, steps, follow)
	took := time.Since(started)
	response = slices.Concat(earlier, response)
	if end := len(response) - 2; end >= 0 && (response[end] == sw1MoreData || response[end] == sw1WrongLe) {
		c.unfinished = response[:end]
	}
	view := describeExchange(command, response)
	view.Earlier, view.Steps, view.Took, view.Restarted = len(earlier), exchanges, took, c.restarted
	return outcomeView{Exchange: &view}, taken, err
}

func describeExchange(command, response []byte) exchangeView {
	view := exchangeView{Command: new(secrets.Masker).Note(command, nil).Command(), Data: fmt.Sprintf("%X", response), Meaning: "No status word"}
	if end := len(response) - 2; end >= 0 {
		view.Data, view.Status = view.Data[:2*end], view.Data[2*end:]
		sw1, sw2 := response[end], response[end+1]
		view.Meaning = cmp.Or(readerstatus.Explain(command, sw1, sw2), iso7816.ExplainStatus(sw1, sw2))
		if !isFragment(command, sw1, sw2) {
			view.Tree, view.Certificates = tlv.Parse(response[:end]), findCertificates(response[:end])
		}
	}
	return view
}

// isFragment reports whether a response is known to be only a part of something. Such bytes can look
// like data objects by chance.
func isFragment(command []byte, sw1, sw2 byte) bool {
	const insReadBinary, desfireClass, desfireStatus, desfireMore = 0xB0, 0x90, 0x91, 0xAF
	switch {
	case sw1 == sw1MoreData, sw1 == sw1WrongLe, sw1 == desfireStatus && sw2 == desfireMore:
		return true
	case len(command) < 4:
		return false
	case command[1] == insReadBinary:
		// If its top bit is set, P1 names a file, and only P2 is the offset.
		return command[3] != 0 || command[2] != 0 && command[2] < 0x80
	}
	return command[0] == desfireClass && command[1] == desfireMore
}
