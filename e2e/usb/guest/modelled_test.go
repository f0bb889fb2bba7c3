//go:build guest && linux

package guest

import (
	"fmt"
	"maps"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/testing/readercases"
	"cardbridge/pcsc"
)

// libccidMayFail names the modelled readers that Debian 12's libccid does not cope with. That it
// copes with the others shows that they are modelled as its authors know them.
var libccidMayFail = []string{
	"an unknown reader that switches the card off when a speed fails",
	"an unknown APDU reader that cannot hold its speed",
	"an unknown TPDU reader that loses long blocks at any raised speed",
	"an unknown reader that chains",
	"a Kobil that cuts answers",
	"a malformed T=0 command at the character level",
}

// isRefusedByLibccid is true of firmware that libccid calls bogus, and never lists as a reader.
func isRefusedByLibccid(c readercases.Case) bool { return c.Workaround == "wrong slot status" }

func startPcscd(t *testing.T) *daemon { return startDaemon(t, "/usr/sbin/pcscd", "--foreground") }

// meet plugs the readers in, starts a daemon, and returns the error of each case's check.
func meet(t *testing.T, cases []readercases.Case, start func(*testing.T) *daemon) map[string]error {
	readers := make([]*readercases.Reader, len(cases))
	for i, c := range cases {
		readers[i] = c.Build(fmt.Sprint("case", i))
		plug(t, readers[i].Device)
	}
	for i := range cases {
		nodeOf(t, fmt.Sprint("case", i))
	}
	d := start(t)
	var checking sync.WaitGroup
	failures := make([]error, len(cases))
	for i, r := range readers {
		first := d.awaitReader(fmt.Sprintf("(case%d)", i))
		r.Context, r.PCSC = t.Context(), d.Context
		r.Name = fmt.Sprintf("%s%02X", first[:len(first)-2], cases[i].Model.Interfaces[0].MaxSlotIndex)
		d.awaitCard(r.Name, true)
		checking.Go(func() { failures[i] = cases[i].Check(r) })
	}
	checking.Wait()
	byName := map[string]error{}
	for i, c := range cases {
		byName[c.Name] = failures[i]
	}
	return byName
}

func TestBothDriversMeetTheModelledReaders(t *testing.T) {
	const freePorts = 13
	// The cards that take minutes are tested with a simulated clock instead.
	cases := slices.DeleteFunc(readercases.All(), func(c readercases.Case) bool { return c.Works != 0 })
	ours, libccid := map[string]error{}, map[string]error{}
	for some := range slices.Chunk(cases, freePorts) {
		t.Run("ours", func(t *testing.T) { maps.Copy(ours, meet(t, some, startOurs)) })
		accepted := slices.DeleteFunc(slices.Clone(some), isRefusedByLibccid)
		t.Run("libccid", func(t *testing.T) { maps.Copy(libccid, meet(t, accepted, startPcscd)) })
	}
	require.Len(t, ours, len(cases))
	require.Len(t, libccid, len(cases)-1)
	for _, c := range cases {
		assert.NoError(t, ours[c.Name], "our driver, with %s", c.Name)
		if !slices.Contains(libccidMayFail, c.Name) {
			assert.NoError(t, libccid[c.Name], "libccid, with %s", c.Name)
		}
	}
}

func TestAttributesAreThoseOfLibccid(t *testing.T) {
	plug(t, kinds[1].device())
	nodeOf(t, kinds[1].serial)
	tags := []uint32{0x00020110, 0x00010100, 0x00010102, 0x00010103, 0x0007A007, 0x00090300, 0x00090301, 0x00090303, 0x0303, 0x0FAC, 0x0FAD, 0x0FAE}
	read := func(start func(*testing.T) *daemon) (values []string) {
		t.Run("read", func(t *testing.T) {
			d := start(t)
			c := d.connect(d.awaitReader("(tpdu)"))
			for _, tag := range tags {
				value, err := c.GetAttribute(t.Context(), tag)
				require.NoError(t, err, "%08X", tag)
				values = append(values, fmt.Sprintf("%08X: %X", tag, value))
			}
			require.NoError(t, c.Disconnect(t.Context(), pcsc.LeaveCard))
		})
		return values
	}
	assert.Equal(t, read(startPcscd), read(startOurs))
}
