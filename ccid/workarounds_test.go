package ccid_test

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/ccid"
	"cardbridge/internal/testing/readercases"
	"cardbridge/internal/testing/testcard"
	"cardbridge/internal/testing/usbsim"
	"cardbridge/pcsc"
)

func check(t *testing.T, c readercases.Case) (err error) {
	inBubble(t, func(r *rig) {
		reader := c.Build("1")
		require.NoError(r, r.attach(reader.Device))
		time.Sleep(time.Second)
		names := r.names()
		reader.Context, reader.PCSC, reader.Name = r.Context(), r.context, names[len(names)-1]
		err = c.Check(reader)
		time.Sleep(c.Works) // A card that was given up on is still working.
	})
	return err
}

func TestEachModelledReaderWorksAndNeedsItsWorkaround(t *testing.T) {
	// These rows have tests of their own.
	needed := map[string]bool{"needs its maker's driver": true, "faulty firmware": true, "Prox interfaces": true}
	for _, c := range readercases.All() {
		needed[c.Workaround] = true
		t.Run(c.Name, func(t *testing.T) {
			require.NoError(t, check(t, c))
			if c.Workaround != "" {
				ccid.DropWorkaround(t, c.Workaround)
				assert.Error(t, check(t, c), "it works without its workaround")
			}
		})
	}
	for name, evidence := range ccid.Workarounds() {
		assert.True(t, needed[name], "no modelled reader needs %q", name)
		assert.NotEmpty(t, evidence, name)
	}
}

func TestADeviceThatMustNotBeDrivenIsLeftUnclaimedWithAReason(t *testing.T) {
	for _, row := range []struct {
		vendor, product, firmware uint16
		want                      string
	}{
		{0x0C4B, 0x0500, 0x0100, "reader 0c4b:0500 is not made for a generic driver; install pcscd"},
		{0x04E6, 0xE001, 0x0515, "reader 04e6:e001 has firmware that is known to be faulty; update"},
		{0x04E6, 0xE001, 0x0516, "it was claimed"},
	} {
		inBubble(t, func(r *rig) {
			m := model(tpdu)
			m.Vendor, m.Product, m.Firmware = row.vendor, row.product, row.firmware
			device := usbsim.New(m)
			device.SetFaults(usbsim.Faults{Claim: fmt.Errorf("it was claimed")})
			assert.ErrorContains(r, r.attach(device), row.want)
			assert.True(r, ccid.IsReader(device.Descriptors()))
			assert.Equal(r, row.want == "it was claimed", ccid.Check(device.Descriptors()) == nil, "Check foretells a refusal")
		})
	}
}

func TestNoIDThatClaimsAFalseOrLeakingPINPadOffersIt(t *testing.T) {
	for _, id := range []uint32{0x076B3A21, 0x076B3031, 0x076B6632, 0x046A00A7, 0x0BF81024, 0x07830006, 0x25DD3111, 0x03F01024, 0x03F00036, 0x0BF81017, 0x04F21469} {
		inBubble(t, func(r *rig) {
			m := model(extended, pinPad)
			m.Vendor, m.Product, m.Firmware = uint16(id>>16), uint16(id), 0x0200
			r.plug(m, testcard.FastT1, usbsim.Faults{PINs: []string{"1234"}})
			c, verify := r.connect(), testcard.PINPadScript()[1]
			features, err := c.Control(r.Context(), 0x42000D48, nil)
			require.NoError(r, err)
			assert.Equal(r, "120442330012", fmt.Sprintf("%X", features), "%08X", id)
			_, err = c.Control(r.Context(), verify.Code, verify.Request)
			assert.ErrorIs(r, err, pcsc.ErrUnsupportedFeature)
		})
	}
}

func TestOnlyTheACR122UMayAnswerWithThePreviousSequenceNumber(t *testing.T) {
	long := testcard.Script(100, false)[2].Command
	inBubble(t, func(r *rig) {
		m := model(shortAPDU)
		m.Defects.StaleSequenceOver = 64
		r.plug(m, testcard.FastT1, usbsim.Faults{})
		_, err := r.connect().send(long)
		assert.ErrorIs(r, err, pcsc.ErrNotTransacted)
	})
	// A late answer to a command that was given up has that number too, and must not be taken.
	inBubble(t, func(r *rig) {
		m := model(0x20040)
		m.Vendor, m.Product = 0x072F, 0x2200
		device, _ := r.plug(m, testcard.FastT1, usbsim.Faults{})
		c := r.connect()
		device.SetFaults(usbsim.Faults{Reply: func([]byte, []byte) [][]byte { return nil }})
		_, err := c.send(echo(1))
		require.Error(r, err)
		device.SetFaults(once(func(reply []byte) [][]byte {
			return [][]byte{changed(changed(reply, 6, reply[6]-1), 10, 0x6F), reply}
		}))
		response, err := c.send(long)
		require.NoError(r, err)
		assert.Equal(r, []byte{0x90, 0}, response)
	})
}

func TestAChainedAnswerThatBreaksOffIsAFailure(t *testing.T) {
	const hardwareError = 0xFB
	continues := func(message []byte) bool { return message[0] == msgTransfer && message[8] == 0x10 }
	for name, faults := range map[string]usbsim.Faults{
		"refused": {Refuse: func(message []byte) byte { return map[bool]byte{true: hardwareError}[continues(message)] }},
		"unanswered": {Reply: func(message, reply []byte) [][]byte {
			return map[bool][][]byte{false: {reply}}[continues(message)]
		}},
		"no part of a chain": {Reply: func(message, reply []byte) [][]byte {
			return [][]byte{map[bool][]byte{false: reply, true: changed(reply, 9, 0)}[continues(message)]}
		}},
	} {
		inBubble(t, func(r *rig) {
			m := model(shortAPDU)
			m.Defects.ChainsAnswersAt = 128
			r.plug(m, testcard.FastT1, faults)
			_, err := r.connect().send(testcard.Script(200, false)[1].Command)
			assert.ErrorIs(r, err, pcsc.ErrNotTransacted, name)
		})
	}
}

func TestASpeedThatFailedIsNotTriedAgainForThatCardAlone(t *testing.T) {
	inBubble(t, func(r *rig) {
		m := model(extended)
		m.Defects.HighestRate = 100000
		var speeds []byte
		connectAnew := func(atr []byte) error {
			device := usbsim.New(m)
			device.SetFaults(usbsim.Faults{Refuse: func(message []byte) byte {
				if message[0] == 0x61 {
					speeds = append(speeds, message[10])
				}
				return 0
			}})
			device.Insert(0, 0, testcard.New(atr))
			life, release := context.WithCancel(r.Context())
			wait, err := r.driver.Attach(life, device)
			require.NoError(r, err)
			defer wait()
			defer release()
			_, err = r.connect().send(echo(1))
			return err
		}
		otherCard := []byte{0x3B, 0x10, 0x94}
		require.ErrorIs(r, connectAnew(testcard.FastT1), pcsc.ErrUnresponsiveCard)
		require.NoError(r, connectAnew(testcard.FastT1))
		require.NoError(r, connectAnew(otherCard))
		require.NoError(r, connectAnew(testcard.FastT1))
		assert.Equal(r, []byte{0x99, 0x93, 0x94, 0x93}, speeds)
	})
}

func TestACardThatCannotChangeItsProtocolKeepsItsDefaultOne(t *testing.T) {
	inBubble(t, func(r *rig) {
		r.plug(model(tpdu), testcard.BothProtocols, usbsim.Faults{Refuse: func(message []byte) byte {
			return map[bool]byte{true: 0xFE}[message[0] == msgTransfer && message[10] == 0xFF]
		}})
		c := r.connect()
		assert.Equal(r, t0, c.protocol)
		assert.NoError(r, testcard.Play(testcard.Script(10, true), c.send))
	})
}

func TestAReaderMayWaitForAPINInAPseudoAPDU(t *testing.T) {
	for _, features := range []uint32{shortAPDU, extended} {
		slow := readercases.Case{Model: model(features), ATR: testcard.FastT1, Works: time.Minute, Check: func(reader *readercases.Reader) error {
			card, protocol, err := reader.PCSC.Connect(reader.Context, reader.Name, pcsc.ShareShared, t1)
			if err == nil {
				_, err = card.Transmit(reader.Context, protocol, []byte{0xFF, 0xC2, 0x01, 0x06})
			}
			return err
		}}
		assert.NoError(t, check(t, slow))
	}
}

func TestAReaderThatIsSlowToStartIsAskedAgain(t *testing.T) {
	inBubble(t, func(r *rig) {
		started := time.Now()
		r.plug(model(extended), testcard.FastT1, usbsim.Faults{Reply: func(_, reply []byte) [][]byte {
			return map[bool][][]byte{true: {reply}}[time.Since(started) > time.Second]
		}})
		time.Sleep(5 * time.Second)
		r.connect().checkEcho(1)
	})
}
