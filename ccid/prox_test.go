package ccid_test

import (
	"context"
	"encoding/hex"
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/testing/testcard"
	"cardbridge/internal/testing/usbsim"
	"cardbridge/pcsc"
	"cardbridge/sim"
)

func (c connection) check(command, want string) {
	c.Helper()
	apdu, err := hex.DecodeString(command)
	require.NoError(c, err)
	response, err := c.send(apdu)
	require.NoError(c, err)
	assert.Equal(c, want, fmt.Sprintf("%X", response))
}

func TestProxReaders(t *testing.T) {
	for name, build := range map[string]func(uint8) *sim.Prox{"Prox-DU": sim.NewProxDU, "Prox-SU": sim.NewProxSU} {
		t.Run(name, func(t *testing.T) { inBubble(t, func(r *rig) { exerciseProx(r, build(0), name == "Prox-SU") }) })
	}
}

func exerciseProx(r *rig, reader *sim.Prox, hasSAM bool) {
	reader.Insert(testcard.New(testcard.FastT1))
	reader.Insert(sim.NewMifare1K())
	device, err := usbsim.NewProx(reader)
	require.NoError(r, err)
	require.NoError(r, r.attach(device))
	contactless, contact := reader.Names()[0], reader.Names()[1]
	require.Equal(r, []string{contactless, contact}, r.names())

	require.NoError(r, testcard.Play(testcard.Script(700, false), r.connectTo(contact, t1).send))
	assert.Equal(r, hasSAM, r.state(contactless).Has(pcsc.StatePresent))
	reader.Remove(sim.Contact)
	assert.Equal(r, hasSAM, r.state(contact).Has(pcsc.StatePresent))

	_, _, err = r.context.Connect(r.Context(), contactless, pcsc.ShareShared, t0)
	require.ErrorIs(r, err, pcsc.ErrProtoMismatch)

	// These commands follow the section "Playing with PC/SC" of the Prox-DU guide.
	c := r.connectTo(contactless, t0|t1)
	assert.Equal(r, t1, c.protocol)
	c.check("FF860000050100006000", "9000")
	c.check("FFB0000010", "20226E036F080400433F0000323139359000")

	reader.Insert(sim.NewDESFire())
	require.True(r, r.state(contactless).Has(pcsc.StatePresent))
	r.connectTo(contactless, t1).check("FFDE00000160", "AF04010100021805")

	reader.Insert(sim.TypeB{}.Present(testcard.New(testcard.OnlyT0)))
	require.True(r, r.state(contactless).Has(pcsc.StatePresent))
	size := map[bool]int{true: 255, false: 2000}[hasSAM] // only the Prox-DU takes extended APDUs
	require.NoError(r, testcard.Play(testcard.Script(size, false), r.connectTo(contactless, t1).send))
}

func TestAProxRunsOneWholeCommandAtATime(t *testing.T) {
	inBubble(t, func(r *rig) {
		reader := sim.NewProxSU(0)
		reader.Insert(sim.NewMifare1K())
		reader.Insert(sim.FuncCard{ATR: testcard.FastT1, Answer: func(context.Context, []byte) ([]byte, error) {
			time.Sleep(time.Second)
			return append(testcard.Pattern(1000), 0x90, 0), nil // several blocks
		}})
		device, err := usbsim.NewProx(reader)
		require.NoError(r, err)
		require.NoError(r, r.attach(device))
		contactless, contact := r.connectTo(reader.Names()[0], t1), r.connectTo(reader.Names()[1], t1)
		var order []string
		device.SetFaults(usbsim.Faults{Refuse: func(message []byte) byte {
			if message[0] == msgTransfer {
				order = append(order, map[bool]string{true: "contactless", false: "contact"}[message[10] == 0xFF])
			}
			return 0
		}})
		done := make(chan error)
		go func() { _, err := contact.send(echo(1)); done <- err }()
		synctest.Wait()
		contactless.check("FFCA000000", "20226E039000")
		require.NoError(r, <-done)
		assert.Equal(r, []string{"contact", "contactless"}, slices.Compact(order))
	})
}
