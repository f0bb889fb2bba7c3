package ccid_test

import (
	"encoding/hex"
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/testcard"
	"cardbridge/internal/usbsim"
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

	// The guide's "Playing with PC/SC".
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
