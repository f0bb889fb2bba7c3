package sim_test

import (
	"crypto/ed25519"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/iso7816"
	"cardbridge/sim"
)

const (
	pinToSign   = "0020008106313233343536"
	pinForOther = "0020008206313233343536"
	adminPIN    = "00200083083132333435363738"
	signOneByte = "002A9E9A012A00"
	useEd25519  = "0A162B06010401DA470F01"
)

// Each case starts with a reset. They share a card, because its three RSA keys take long to make.
func TestOpenPGP(t *testing.T) {
	built, err := sim.NewOpenPGP()
	require.NoError(t, err)
	run := func(name string, test func(t *testing.T, card contactCard)) {
		built.Reset()
		t.Run(name, func(t *testing.T) { test(t, contactCard{built, t}) })
	}

	run("the ATR has the historical bytes of the application", func(t *testing.T, card contactCard) {
		atr, err := iso7816.ParseATR(card.Reset())
		require.NoError(t, err)
		historical, _ := card.send("00CA5F5200")
		assert.Equal(t, historical, atr.Historical)
	})

	run("each use needs its own PIN", func(t *testing.T, card contactCard) {
		const authenticate = "00880000012A00"
		card.expect(signOneByte, "6982", authenticate, "6982", pinForOther, "9000", signOneByte, "6982", authenticate, "9000",
			pinToSign, "9000", signOneByte, "9000", signOneByte, "6982", authenticate, "9000")
		for _, command := range []string{"0047800002B60000", "00DB3FFF024D00", "00DA005B0141", "00DA00C1" + useEd25519, "002C028106313131313131", "00CA010400", "00E60000"} {
			card.expect(command, "6982")
		}
		card.expect(adminPIN, "9000", "00DA00C40101", "9000", pinToSign, "9000", signOneByte, "9000", signOneByte, "9000")
		counter, _ := card.send("00CA007A00")
		assert.Equal(t, unhex("7A05 9303 000003"), counter)
		card.Reset()
		card.expect(signOneByte, "6982", authenticate, "6982", "00DA005B0141", "6982")
	})

	run("a blocked PIN is set again with the resetting code or the admin PIN", func(_ *testing.T, card contactCard) {
		const wrong, withCode = "0020008106303030303030", "002C00810E" + "3837363534333231" + "303030303030"
		card.expect(pinForOther, "9000", wrong, "63C2", "00200082", "63C2", wrong, "63C1", wrong, "63C0", pinToSign, "6983", withCode, "6983",
			adminPIN, "9000", "00DA00D3083837363534333231", "9000", withCode, "9000", wrong, "9000",
			"00240081083030303030303131", "6A80", "002400810C303030303030313131313131", "9000", "0020008106313131313131", "9000",
			"002C028106313233343536", "9000", pinToSign, "9000")
	})

	run("each key has a certificate of its own", func(t *testing.T, card contactCard) {
		const second = "00A501040660045C027F21"
		card.expect(adminPIN, "9000", "00DA7F210101", "9000", second, "9000", "00DA7F210102", "9000", "00A4040006D27600012401", "9000")
		first, _ := card.send("00CA7F2100")
		card.expect(second, "9000")
		other, _ := card.send("00CA7F2100")
		assert.Equal(t, [][]byte{{1}, {2}}, [][]byte{first, other})
	})

	run("malformed commands are refused", func(_ *testing.T, card contactCard) {
		card.expect(adminPIN, "9000", pinForOther, "9000", "00A4040005A000000308", "6A82", "00CA123400", "6A88", "00DA00C2"+useEd25519, "6A80",
			"00DA00C70101", "6700", "00DA005B28"+filled("41", 40), "6700", "0047810002B700", "6A80", "00200084", "6A86",
			"002A80860200FF", "6A80", "00DB3FFF0D4D0BB6007F480292025F480101", "6A80", "002241B603830102", "6A86", "00B0000000", "6D00")
	})

	run("a new algorithm empties the slot, which then takes a key", func(t *testing.T, card contactCard) {
		card.expect(adminPIN, "9000", pinToSign, "9000", "00DA00C1"+useEd25519, "9000", signOneByte, "6A88", "0047810002B60000", "6A88",
			"00DB3FFF0D4D0BB6007F480292015F480107", "9000") // The seed comes without its leading zeros.
		signature, _ := card.send(signOneByte)
		assert.Equal(t, ed25519.Sign(ed25519.NewKeyFromSeed(unhex(filled("00", 31)+"07")), []byte{0x2A}), signature)
	})
}
