package ccid

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"time"

	"cardbridge/iso7816"
	"cardbridge/pcsc"
)

// maxAttempts is how often one block is tried before resynchronising (7816-3, rule 7.4.2).
const maxAttempts = 3

var (
	// errNoisyLine marks a fault on the line between the reader and the card.
	errNoisyLine = exchangeFailed("the line to the card is noisy")
	// errResynchronised marks a failed command after which the next one can be sent.
	errResynchronised = exchangeFailed("the card broke off, and may or may not have run the command")
	errTooManyFaults  = fmt.Errorf("%w; %w", errNoisyLine, errResynchronised)
)

// blockExchange sends a block and returns the card's answering block. extension multiplies the
// waiting time.
type blockExchange func(ctx context.Context, block []byte, extension byte) ([]byte, error)

// t1 is the reader's side of the block protocol (7816-3).
type t1 struct {
	exchange       blockExchange
	crc            bool
	maxData        int // the most block data that fits in one CCID message
	initialIFSC    int
	ifsc           int
	sent, expected bool // the sequence bits of our next I-block, and of the card's
}

func newT1(p iso7816.Parameters, maxPayload int, exchange blockExchange) *t1 {
	t := &t1{exchange: exchange, crc: p.CRC, initialIFSC: int(validIFS(p.IFSC))}
	t.ifsc, t.maxData = t.initialIFSC, min(maxPayload-prologueSize-t.checkSize(), maxBlockData)
	return t
}

// send exchanges one block. A silent card and a damaged character are returned as a fault for an
// R-block to report, not as an error.
func (t *t1) send(ctx context.Context, exchange blockExchange, out block, extension byte) (in block, fault byte, err error) {
	raw, err := exchange(ctx, t.encode(out), extension)
	switch {
	case errors.Is(err, cardMute):
		return block{}, rOtherFault, nil
	case errors.Is(err, parityError), errors.Is(err, overrun):
		return block{}, rBadCheck, nil
	case err != nil:
		return block{}, 0, err
	}
	in, fault = t.decode(raw)
	return in, fault, nil
}

// request sends an S-block request and checks the card's response.
func (t *t1) request(ctx context.Context, out block) error {
	for range maxAttempts {
		in, fault, err := t.send(ctx, t.exchange, out, 0)
		if err != nil || fault == 0 && in.pcb == out.pcb|sResponse && bytes.Equal(in.data, out.data) {
			return err
		}
	}
	return fmt.Errorf("the card does not keep to T=1: %w", errNoisyLine)
}

func (t *t1) announceSize(ctx context.Context, readerIFSD int) error {
	if size := min(readerIFSD, t.maxData); size > defaultIFS {
		return t.request(ctx, block{sIFS, []byte{byte(size)}})
	}
	return nil
}

// resynchronise resets the sequence bits and fails the command. The command is not sent again,
// because the card may have run it.
func (t *t1) resynchronise(ctx context.Context) error {
	if err := t.request(ctx, block{pcb: sResynch}); err != nil {
		return err
	}
	t.sent, t.expected, t.ifsc = false, false, t.initialIFSC
	return errResynchronised
}

// acceptAbort answers the card's abort request (rule 9). It then resynchronises, so that the
// sequence bits are known whatever the card sends next.
func (t *t1) acceptAbort(ctx context.Context) error {
	if _, _, err := t.send(ctx, t.exchange, block{pcb: sAbort | sResponse}, 0); err != nil {
		return err
	}
	return t.resynchronise(ctx)
}

// t1Command is the state of one command and its response.
type t1Command struct {
	*t1
	unsent    []byte
	pending   *block // our I-block, until the card acknowledges it
	response  []byte
	complete  bool
	faults    int
	extension byte
}

// transmit sends a command and returns the response. If sendFirst is set, it sends the command's
// only block. A PIN pad uses that to add the PIN, and such a block cannot be sent a second time.
func (t *t1) transmit(ctx context.Context, command []byte, sendFirst blockExchange) ([]byte, error) {
	d := &t1Command{t1: t, unsent: command}
	out, exchange := d.nextPart(), t.exchange
	if sendFirst != nil {
		exchange = sendFirst
	}
	for started := time.Now(); time.Since(started) < maxCommandTime && len(d.response) <= pcsc.MaxPayload; exchange = t.exchange {
		in, fault, err := t.send(ctx, exchange, out, d.extension)
		if err != nil {
			return nil, err
		}
		d.extension = 0
		if fault == 0 {
			out = d.answer(in)
		} else {
			out = d.requestRetransmission(fault)
		}
		switch {
		case d.complete:
			return d.response, nil
		case in.pcb == sAbort:
			return nil, t.acceptAbort(ctx)
		case d.faults > maxAttempts:
			if err = t.resynchronise(ctx); errors.Is(err, errResynchronised) {
				err = errTooManyFaults
			}
			return nil, err
		case sendFirst != nil && out.isI():
			return nil, t.resynchronise(ctx)
		}
	}
	return nil, exchangeFailed("the card's answer has no end")
}

func (d *t1Command) nextPart() block {
	part := d.unsent[:min(len(d.unsent), d.ifsc, d.maxData)]
	d.unsent = d.unsent[len(part):]
	d.pending = &block{bitIf(d.sent, iSequence) | bitIf(len(d.unsent) > 0, iMore), part}
	return *d.pending
}

func (d *t1Command) acknowledged() { d.sent, d.pending, d.faults = !d.sent, nil, 0 }

// requestRetransmission returns an R-block that asks for the expected block. Our own block is
// resent only when the card asks for it, because only that shows that the card did not receive it.
func (d *t1Command) requestRetransmission(fault byte) block {
	d.faults++
	return block{pcb: rBlock | bitIf(d.expected, rSequence) | fault}
}

func (d *t1Command) answer(in block) block {
	switch {
	case in.isI() && len(d.unsent) == 0 && in.pcb&iSequence == bitIf(d.expected, iSequence):
		if d.pending != nil {
			d.acknowledged()
		}
		d.expected, d.response, d.complete = !d.expected, append(d.response, in.data...), in.pcb&iMore == 0
		if len(in.data) == 0 {
			// An empty I-block is allowed, but it counts as a fault so that an endless chain of
			// them ends.
			return d.requestRetransmission(0)
		}
		d.faults = 0
		return block{pcb: rBlock | bitIf(d.expected, rSequence)}
	case in.isR() && d.pending != nil && in.pcb&rSequence == bitIf(d.sent, rSequence):
		d.faults++
		return *d.pending
	case in.isR() && len(d.unsent) > 0:
		d.acknowledged()
		return d.nextPart()
	case in.pcb == sWTX && len(in.data) == 1:
		d.extension = in.data[0]
		return block{sWTX | sResponse, in.data}
	case in.pcb == sIFS && len(in.data) == 1 && validIFS(in.data[0]) == in.data[0]:
		d.ifsc = int(in.data[0])
		return block{sIFS | sResponse, in.data}
	}
	return d.requestRetransmission(rOtherFault)
}
