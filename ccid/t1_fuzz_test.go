package ccid

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"cardbridge/internal/testing/testcard"
	"cardbridge/internal/testing/testfuzz"
	"cardbridge/iso7816"
	"cardbridge/pcsc"
)

// A step of a T=1 script is either a block's PCB and data, or one of these values, which are not
// valid PCBs.
const (
	stepRawBlock = 0xFF
	stepParity   = 0xFE
)

// scriptedT1Card answers from a script, and is mute once that ends. It tracks how a real card would
// interpret the driver's blocks.
type scriptedT1Card struct {
	*testing.T
	line   *t1
	script testfuzz.Script

	ifsc, mutes    int
	ours, cards    byte // the sequence bits of the next new I-blocks
	last           block
	taken          block
	command        []byte
	response       []byte
	whole, resynch bool
}

func (j *scriptedT1Card) exchange(_ context.Context, raw []byte, _ byte) ([]byte, error) {
	out, fault := j.line.decode(raw)
	require.Zero(j, fault, "we sent %X", raw)
	j.receive(out)
	j.last = block{pcb: stepRawBlock}
	if len(j.script) == 0 {
		j.mutes++
		require.LessOrEqual(j, j.mutes, 2*maxAttempts+2, "no end of asking a mute card")
		return nil, cardMute
	}
	pcb, answer := j.script.Byte(), j.script.Bytes()
	if pcb == stepParity {
		return nil, parityError
	} else if pcb != stepRawBlock {
		answer = j.line.encode(block{pcb, answer})
	}
	if in, fault := j.line.decode(answer); fault == 0 {
		j.last = in
		require.Equal(j, answer, j.line.encode(in))
		if in.isI() && j.whole && !j.resynch && in.pcb&iSequence == j.cards {
			j.response, j.cards = append(j.response, in.data...), j.cards^iSequence
		}
	}
	return answer, nil
}

func (j *scriptedT1Card) receive(out block) {
	switch {
	case out.pcb == sResynch:
		j.resynch = true
	case out.pcb == sIFS|sResponse:
		j.ifsc = int(out.data[0])
	case !out.isI():
	case out.pcb&iSequence != j.ours:
		require.Equal(j, j.taken, out, "another block under the same number")
		require.True(j, j.last.isR() && !j.resynch, "a block went again, unasked")
	default:
		require.False(j, j.whole || j.resynch, "a new block after the command's end")
		require.LessOrEqual(j, len(out.data), min(j.ifsc, j.line.maxData))
		j.command, j.taken, j.whole, j.ours = append(j.command, out.data...), out, out.pcb&iMore == 0, j.ours^iSequence
	}
}

// FuzzT1 sends commands to a card that answers with arbitrary blocks.
func FuzzT1(f *testing.F) {
	step := testfuzz.Step
	for i, seed := range [][][]byte{
		{step(0, 0x90, 0), step(iSequence, 0x90, 0)},
		{step(rBlock | rSequence), step(iMore, 1, 2), step(iSequence, 0x90, 0)},
		{step(sWTX, 2), step(sIFS, 16), step(rBlock), step(stepParity), step(0, 0x90, 0)},
		{step(sAbort), step(sResynch | sResponse), step(rBlock | rSequence), step(0, 0x90, 0)},
		{step(stepRawBlock, 0, 0, 2, 0x90, 0, 0x92), step(stepRawBlock, 0, 0, 0xFF)},
	} {
		f.Add(slices.Concat(seed...), uint16(4+i%2*40), byte(32), byte(255), false)
		f.Add(slices.Concat(seed...), uint16(300), byte(254), byte(0), true)
	}
	f.Fuzz(func(t *testing.T, script []byte, size uint16, ifsc, maxData byte, crc bool) {
		testfuzz.Run(t, 2<<20+2000*len(script), func(t *testing.T) {
			j := &scriptedT1Card{T: t, script: script, ifsc: int(validIFS(ifsc))}
			j.line = newT1(iso7816.Parameters{IFSC: ifsc, CRC: crc}, 37+int(maxData), j.exchange)
			for command := testcard.Pattern(1 + int(size%2048)); ; {
				j.command, j.response, j.whole, j.resynch = nil, nil, false, false
				response, err := j.line.transmit(t.Context(), command, nil)
				require.True(t, bytes.HasPrefix(command, j.command), "the card got %X", j.command)
				switch {
				case err == nil:
					require.Equal(t, command, j.command)
					require.Equal(t, string(j.response), string(response))
				case errors.Is(err, errResynchronised):
					j.ours, j.cards, j.ifsc = 0, 0, int(validIFS(ifsc))
				default:
					require.ErrorAs(t, err, new(pcsc.Code))
					return
				}
			}
		})
	})
}
