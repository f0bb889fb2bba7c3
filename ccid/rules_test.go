package ccid_test

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/testing/testcard"
	"cardbridge/internal/testing/usbsim"
	"cardbridge/pcsc"
)

// keepData collects the data of each message of one kind.
func keepData(kind byte, kept *[][]byte) func([]byte) byte {
	return func(message []byte) byte {
		if message[0] == kind {
			*kept = append(*kept, slices.Clone(message[10:]))
		}
		return 0
	}
}

func TestATPDUReaderAddsP3ToCase1Itself(t *testing.T) {
	inBubble(t, func(r *rig) {
		device, _ := r.plug(model(tpdu), testcard.OnlyT0, usbsim.Faults{})
		c, commands := r.connect(), [][]byte{{0, 0x44, 0, 0}, {0, 0xB0, 0, 0, 0}}
		var sent [][]byte
		device.SetFaults(usbsim.Faults{Refuse: keepData(msgTransfer, &sent)})
		for _, command := range commands {
			_, err := c.send(command)
			require.NoError(r, err)
		}
		assert.Equal(r, commands, sent)
	})
}

func TestAReaderMayKeepItsOwnParameters(t *testing.T) {
	const setParameters, protocolAt, guardTimeAt, hardwareError = 0x61, 7, 12, 0xFB
	for _, row := range []struct {
		features  uint32
		slotError byte
		works     bool
	}{{tpdu, guardTimeAt, true}, {tpdu, protocolAt, false}, {shortAPDU, protocolAt, true}, {shortAPDU, hardwareError, false}} {
		inBubble(t, func(r *rig) {
			r.plug(model(row.features), testcard.FastT1, usbsim.Faults{Refuse: func(message []byte) byte {
				return map[byte]byte{setParameters: row.slotError}[message[0]]
			}})
			if row.works {
				r.connect().checkEcho(1)
				return
			}
			_, _, err := r.context.Connect(r.Context(), firstReader, pcsc.ShareShared, t1)
			assert.ErrorIs(r, err, pcsc.ErrNotTransacted, "%+v", row)
		})
	}
}

// answerOnceWith replaces the card's next block, and collects the PCB of each block that the driver
// sends.
func answerOnceWith(block []byte, pcbs *[]byte) usbsim.Faults {
	var check byte
	for _, b := range block {
		check ^= b
	}
	return usbsim.Faults{Line: func(passing []byte, toCard bool) []byte {
		if toCard {
			*pcbs = append(*pcbs, passing[1])
		} else if len(*pcbs) == 1 {
			return append(slices.Clone(block), check)
		}
		return passing
	}}
}

func TestT1AsksAgainAfterAnInvalidBlockWithARightCheck(t *testing.T) {
	for name, block := range map[string][]byte{
		"for another node":            {0x21, 0x00, 2, 0x6F, 0x00},
		"an R-block with data":        {0, 0x80, 1, 0},
		"an R-block with a stray bit": {0, 0xA0, 0},
	} {
		inBubble(t, func(r *rig) {
			device, _ := r.plug(model(tpdu), testcard.FastT1, usbsim.Faults{})
			c := r.connect()
			var pcbs []byte
			device.SetFaults(answerOnceWith(block, &pcbs))
			c.checkEcho(1)
			assert.Equal(r, []byte{0x00, 0x82}, pcbs, name)
		})
	}
}

func TestT1AnswersAnAbort(t *testing.T) {
	inBubble(t, func(r *rig) {
		device, card := r.plug(model(tpdu), testcard.FastT1, usbsim.Faults{})
		c := r.connect()
		var pcbs []byte
		device.SetFaults(answerOnceWith([]byte{0, 0xC2, 0}, &pcbs))
		_, err := c.send(echo(1))
		require.ErrorIs(r, err, pcsc.ErrNotTransacted)
		assert.Equal(r, []byte{0x00, 0xE2, 0xC0}, pcbs)
		c.checkEcho(2)
		assert.Equal(r, [][]byte{echo(1), echo(2)}, card.Seen())
	})
}

func TestAPINPadGetsOnlyValuesThatCCIDDefines(t *testing.T) {
	const secure, messageCountAt = 0x69, 11
	verify, modify := testcard.PINPadScript()[1], testcard.PINPadScript()[2]
	inBubble(t, func(r *rig) {
		device, _ := r.plug(model(shortAPDU, pinPad), testcard.FastT1, usbsim.Faults{})
		c := r.connect()
		for conditionAt, entry := range map[int]testcard.PINEntry{7: verify, 10: modify} {
			for condition, want := range map[byte]byte{0: 2, 7: 7, 8: 2} {
				var sent [][]byte
				device.SetFaults(usbsim.Faults{Refuse: keepData(secure, &sent)})
				_, err := c.Control(r.Context(), entry.Code, changed(entry.Request, conditionAt, condition))
				require.NoError(r, err)
				assert.Equal(r, want, sent[0][conditionAt])
			}
		}
		_, err := c.Control(r.Context(), modify.Code, changed(modify.Request, messageCountAt, 4))
		assert.ErrorIs(r, err, pcsc.ErrInvalidParameter)
	})
}
