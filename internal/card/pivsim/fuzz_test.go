package pivsim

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

// FuzzCommands checks that every command gets a status word, and that no key or object changes
// without the management key, unless the whole card is erased.
func FuzzCommands(f *testing.F) {
	issued, err := New(Options{})
	require.NoError(f, err)
	small, err := applet.RSA1024.Generate()
	require.NoError(f, err)
	primes := small.(*rsa.PrivateKey).Primes
	for _, commands := range [][]string{
		{"00A4040005A00000030800", "00CB3FFF055C035FC10100", "00C0000000", "00F7009A00", "00F7009B00", "00F7008000"},
		{"0020008008313233343536FFFF", "0087119A077C058200810101", "0087119D077C058200850104", "00FA0505"},
		{"0087039B047C028000", "0087039B167C148008010203040506070881080102030405060708", "0087039B047C028100"},
		{"0047009A0BAC09800114AA0101AB0102", "00FE119D03060101", "00FFFFFF13089B10000102030405060708090A0B0C0D0E0F"},
		{fmt.Sprintf("10FE069E420140%X", primes[0]), fmt.Sprintf("00FE069E420240%X", primes[1])},
		{"10DB3FFF055C035FC109", "00DB3FFF03530101", "00DB3FFF027E00", fmt.Sprintf("002C008010%X", emptyPIN+emptyPIN), "00FB0000"},
	} {
		script := testfuzz.Commands(f, commands)
		f.Add(true, script)
		f.Add(false, script)
	}
	f.Fuzz(func(t *testing.T, isAdmin bool, input []byte) {
		c := *issued
		c.keys, c.objects, c.isAdmin = maps.Clone(c.keys), maps.Clone(c.objects), isAdmin
		run := func(command iso7816.Command) ([]byte, applet.Status) {
			control, _ := tlv.Find(command.Data, 0xAC)
			if mechanism, _ := tlv.Find(control, 0x80); len(mechanism) == 1 && algorithms[mechanism[0]].RSABits() > 0 {
				return nil, applet.Failed // Making an RSA key takes so long that the fuzzer would see a hang.
			}
			return c.run(command)
		}
		for script := testfuzz.Script(input); len(script) > 0; {
			require.GreaterOrEqual(t, len(c.chaining.Exchange(script.Bytes(), chainable, run)), 2)
		}
		if !isAdmin && len(c.keys) > 0 {
			require.True(t, maps.Equal(issued.keys, c.keys))
			require.Equal(t, issued.objects, c.objects)
			require.Equal(t, issued.management, c.management)
		}
	})
}
