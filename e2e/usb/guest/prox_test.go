//go:build guest && linux

package guest

import (
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/testing/testcard"
	"cardbridge/internal/testing/usbsim"
	"cardbridge/pcsc"
	"cardbridge/sim"
)

func TestProxReaders(t *testing.T) {
	for name, start := range map[string]func(*testing.T) *daemon{
		"our driver": startOurs,
		"libccid":    func(t *testing.T) *daemon { return startDaemon(t, "/usr/sbin/pcscd", "--foreground") },
	} {
		t.Run(name, func(t *testing.T) {
			readers := []*sim.Prox{sim.NewProxDU(0), sim.NewProxSU(1)}
			for _, reader := range readers {
				reader.Insert(sim.NewMifare1K())
				reader.Insert(testcard.New(testcard.FastT1))
				device, err := usbsim.NewProx(reader)
				require.NoError(t, err)
				plug(t, device)
				_, serial := usbsim.Product(reader)
				nodeOf(t, serial)
			}
			d := start(t)
			for _, reader := range readers {
				exerciseProx(d, reader)
			}
		})
	}
}

func exerciseProx(d *daemon, reader *sim.Prox) {
	_, serial := usbsim.Product(reader)
	var names []string
	eventually(d.T, "both interfaces of "+serial, func() bool {
		names, _ = d.ListReaders(d.T.Context())
		names = slices.DeleteFunc(names, func(name string) bool { return !strings.Contains(name, "("+serial+")") })
		return len(names) == 2
	})
	c := d.connect(names[sim.Contact])
	assert.NoError(d, testcard.Play(testcard.Script(255, false), c.send))
	require.NoError(d, c.Disconnect(d.T.Context(), pcsc.LeaveCard))
	reader.Remove(sim.Contact)

	c = d.connect(names[sim.Contactless])
	for _, step := range [][2]string{{"FF860000050100006000", "9000"}, {"FFB0000010", "20226E036F080400433F0000323139359000"}} {
		command, _ := hex.DecodeString(step[0])
		response, err := c.send(command)
		require.NoError(d, err)
		assert.Equal(d, step[1], fmt.Sprintf("%X", response))
	}
	require.NoError(d, c.Disconnect(d.T.Context(), pcsc.LeaveCard))
}
