package openpgp

import (
	"crypto/rsa"
	"fmt"
	"maps"
	"testing"

	"github.com/stretchr/testify/require"

	"cardbridge/internal/card/applet"
	"cardbridge/internal/card/tlv"
	"cardbridge/internal/testing/testfuzz"
	"cardbridge/iso7816"
)

// FuzzCommands checks that every command gets a status word, that the card can always describe
// itself, and that no key changes without the admin PIN, unless the whole card is erased.
func FuzzCommands(f *testing.F) {
	issued, err := New()
	require.NoError(f, err)
	issued.adminPIN.Set(applet.Random(16)) // so that the fuzzer cannot find it
	primes := issued.slots[0].key.(*rsa.PrivateKey).Primes
	for _, commands := range [][]string{
		{"00A4040006D27600012401", "00CA006E00", "00C0000000", "00CA00FA00", "0047810002B60000", "0084000008"},
		{"0020008106313233343536", "002A9E9A0101", "0020008206313233343536", "002241A403830102", "008800000101"},
		{"00DA00C10A162B06010401DA470F01", "00DB3FFF0D4D0BB6007F480292015F480101", "002A9E9A0101", "0047800002B60000"},
		{"00DA00C209122A8648CE3D030107", "0047800002B80000", "002A808608A6067F4903860104"},
		{"10DB3FFF194D820115A4007F480891039281809381805F48820103010001", fmt.Sprintf("10DB3FFF80%X", primes[0]), fmt.Sprintf("00DB3FFF80%X", primes[1])},
		{"00DA00D3083132333435363738", "002C00810E3132333435363738363534333231", "002400810C363534333231313233343536"},
		{"00A501040660045C027F21", "00DA7F210130", "00DA00CE0401020304", "00DA00C40101", "00DA005B0141", "00E60000", "00440000"},
	} {
		script := testfuzz.Commands(f, commands)
		f.Add(true, script)
		f.Add(false, script)
	}
	f.Fuzz(func(t *testing.T, isAdmin bool, input []byte) {
		c := *issued
		c.texts, c.verified = maps.Clone(c.texts), [3]bool{isAdmin, isAdmin, isAdmin}
		var erased bool
		run := func(command iso7816.Command) ([]byte, applet.Status) {
			if slot, _, ok := cutSlot(command.Data); ok && command.INS == insGenerate && command.P1 == 0x80 && c.slots[slot].algorithm.RSABits() > 0 {
				return nil, applet.Failed // Making an RSA key takes so long that the fuzzer would see a hang.
			}
			erased = erased || c.terminated
			return c.run(command)
		}
		for script := testfuzz.Script(input); len(script) > 0; {
			require.GreaterOrEqual(t, len(c.chaining.Exchange(script.Bytes(), chainable, run)), 2)
		}
		description, _ := c.getData(tagApplication)
		_, rest, ok := tlv.Next(description)
		require.True(t, ok && len(rest) == 0)
		if !isAdmin && !erased {
			require.Equal(t, issued.slots, c.slots)
		}
	})
}
