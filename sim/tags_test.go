package sim_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/sim"
)

const (
	selectNDEFApplication = "00A40400 07 D2760000850101 00 > 9000"
	selectContainer       = "00A4000C 02 E103 > 9000"
	selectNDEFFile        = "00A4000C 02 E104 > 9000"
)

// tapGeneric connects to card on a new generic reader.
func tapGeneric(t *testing.T, card sim.Card) session {
	b, reader := newRig(t), sim.NewReader("Generic")
	reader.Insert(card)
	require.NoError(t, reader.Plug(b.manager))
	return b.connect("Generic")
}

func personalize(t *testing.T, card sim.Card, options sim.Options) sim.Card {
	card, err := sim.Personalize(card, options)
	require.NoError(t, err)
	return card
}

func TestAnNTAGHasItsFactoryContent(t *testing.T) {
	for _, c := range []struct {
		card     sim.Card
		uidEnd   string
		fromCC   string
		lockPage int
	}{
		{sim.NewNTAG213(), "13", "E1101200 0103A00C 340300FE 00000000", 0x28},
		{sim.NewNTAG215(), "15", "E1103E00 0300FE00 00000000 00000000", 0x82},
		{sim.NewNTAG216(), "16", "E1106D00 0300FE00 00000000 00000000", 0xE2},
	} {
		s := tapGeneric(t, c.card)
		assert.Equal(t, "3B8F8001804F0CA0000003060300030000000068", s.atr())
		s.play(
			"FFB00003 10 > "+c.fromCC+"9000",
			fmt.Sprintf("FFB000%02X 10 > 000000BD 040000FF 00050000 00000000 9000", c.lockPage),
			fmt.Sprintf("FFB000%02X 0C > 00000000 042647ED 0948E8%s 9000", c.lockPage+4, c.uidEnd),
			fmt.Sprintf("FFB000%02X 04 > 6985", c.lockPage+5),
		)
	}
	tap(t, sim.NewNTAG213()).play("FFB00003 04 > E1101200 9000", "FFB00003 10 > E1101200 6282")
}

func TestAnNTAGsStaticLocksAndOneTimeBits(t *testing.T) {
	tap(t, sim.NewNTAG213()).play(
		"FFD60001 04 00000000 > 6982",
		"FFD60003 04 0000000F > 9000", "FFB00003 04 > E110120F 9000",
		"FFD60002 04 FFFF1A00 > 9000", // This locks pages 3 and 4, and freezes the lock bits of 4 to 9.
		"FFD60003 04 000000FF > 6982", "FFD60004 04 00000000 > 6982",
		"FFD60002 04 00002080 > 9000", "FFB00002 04 > BA481A80 9000",
		"FFD60005 04 00000000 > 9000", "FFD6000F 04 00000000 > 6982",
	)
}

func TestAnNTAGsDynamicLocks(t *testing.T) {
	for _, c := range []struct {
		card           sim.Card
		lockPage, span int
		allLocked      string
	}{
		{sim.NewNTAG213(), 0x28, 2, "FC0F3F"},
		{sim.NewNTAG215(), 0x82, 16, "FC000F"},
		{sim.NewNTAG216(), 0xE2, 16, "FC3F7F"},
	} {
		s := tap(t, c.card)
		write := func(page int, data string) string { return s.send("FFD600%02X 04 %s", page, data) }
		require.Equal(t, "9000", write(c.lockPage, "04000100")) // The third lock bit is set, and the first two are frozen.
		for page := 4; page < c.lockPage; page++ {
			locked := page >= 16+2*c.span && page < 16+3*c.span
			assert.Equal(t, locked, write(page, "01020304") == "6982", "page %d", page)
		}
		write(c.lockPage, "FFFFFFFF")
		write(c.lockPage, "00000000")
		assert.Equal(t, c.allLocked+"BD9000", s.send("FFB000%02X 04", c.lockPage))
		assert.Equal(t, "6982", write(c.lockPage-1, "00000000"))
	}
}

func TestAnNTAGsConfiguration(t *testing.T) {
	s := tapGeneric(t, sim.NewNTAG213())
	s.play("FFD6002A 04 40050000 > 9000")
	s.reset()
	s.play("FFD60029 04 04000004 > 6982", "FFD6002A 04 00050000 > 6982", "FFD6002B 04 01020304 > 9000", "FFB0002B 04 > 00000000 9000")

	s = tapGeneric(t, sim.NewNTAG213())
	s.play("FFD60029 04 04000005 > 9000")
	s.reset()
	s.play("FFD60004 04 0103A00C > 9000", "FFD60005 04 00000000 > 6982", "FFB00005 04 > 340300FE 9000")

	s = tapGeneric(t, sim.NewNTAG213())
	s.play("FFD6002A 04 80050000 > 9000", "FFD60029 04 04000005 > 9000")
	s.reset()
	s.play("FFB00005 04 > 6982", "FFB00004 08 > 0103A00C 042647ED 9000")
}

func TestType4(t *testing.T) {
	s := tap(t, sim.NewType4())
	s.play(
		"00A4000C 02 E103 > 6A82", selectNDEFApplication, "00B00000 02 > 6986",
		selectContainer, "00B00000 0F > 000F 20 003B 0034 0406 E104 0800 00 00 9000", "00D60003 02 00FF > 6982",
		selectNDEFFile, "00B00000 3C > 6700", "00B00000 3B > "+filled("00", 0x3B)+"9000",
		"00D60002 35"+filled("11", 0x35)+"> 6700", "00D60002 34"+filled("11", 0x34)+"> 9000",
		"00D607FF 02 1111 > 6A84", "00B007FF 02 > 00 6282", "00B00800 01 > 6B00",
		selectContainer, "00D6000E 01 FF > 9000", "00D6000E 01 00 > 6982", "00B0000E 01 > FF 9000",
	)
	s.reset()
	s.play("00B00000 02 > 6986", selectNDEFApplication, selectNDEFFile, "00D60000 02 0001 > 6982", "00B00000 03 > 000011 9000")
}

func TestTheCardFollowsItsUID(t *testing.T) {
	short, long := sim.Options{UID: unhex("01020408")}, sim.Options{UID: unhex("04112233445566")}
	for _, card := range []sim.Card{sim.NewUltralight(), sim.NewNTAG216()} {
		tap(t, personalize(t, card, long)).play("FFB00000 04 > 041122BF 9000", "FFB00001 04 > 33445566 9000", "FFB00002 04 > 44480000 9000")
	}
	s := tap(t, personalize(t, sim.NewMifare1K(), short))
	s.open(0, 'A')
	s.play("FFB00000 10 > 01020408 0F 08 0400 433F000032313935 9000")
	s = tap(t, personalize(t, sim.NewMifare4K(), long))
	s.open(0, 'A')
	s.play("FFB00000 10 > 04112233445566 18 4200 433F00003231 9000", "FFFC000000 > 4200 04112233445566 18 9000")
	tap(t, personalize(t, sim.NewType4(), short)).play("FFFC000000 > 0403 01020408 20 9000")
	s = tap(t, personalize(t, sim.NewDESFire(), long))
	s.send("9060000000")
	s.send("90AF000000")
	assert.Regexp(t, "^04112233445566", s.send("90AF000000"))
}

func TestATagStartsWithItsMessage(t *testing.T) {
	url := sim.Options{URL: "https://www.a.b"}
	tapGeneric(t, personalize(t, sim.NewNTAG213(), url)).play("FFB00004 10 > 0103A00C34 0308 D1010455 02612E62 FE 9000")
	tap(t, personalize(t, sim.NewUltralight(), url)).play("FFB00003 04 > E1100600 9000", "FFB00004 04 > 0308D101 9000")
	tap(t, personalize(t, sim.NewType4(), sim.Options{URL: "geo:1,2", Text: "é"})).play(selectNDEFApplication, selectNDEFFile,
		"00B00000 17 > 0015 91010855 0067656F3A312C32 51010554 02656EC3A9 9000")
	tapGeneric(t, personalize(t, sim.NewNTAG215(), sim.Options{Text: strings.Repeat("a", 253)})).play(
		"FFB00004 10 > 03FF0107 C101 00000100 54 02656E 6161 9000")

	const loadNFCKey = "FF820050 06 D3F7D3F7D3F7 > 9000"
	s := tap(t, personalize(t, sim.NewMifare1K(), url))
	s.open(0, 'A')
	s.play("FFB00001 10 > 1401"+filled("03E1", 7)+"9000", "FFB00003 10 > 000000000000 787788C1 000000000000 9000",
		loadNFCKey, "FF860000 05 0100046050 > 9000",
		"FFB00004 10 > 0308 D1010455 02612E62 FE 0000000000 9000", "FFB00007 10 > 000000000000 7F078840 000000000000 9000")
	s = tap(t, personalize(t, sim.NewMifare4K(), url))
	s.open(64, 'A')
	s.play("FFB00040 10 > E801"+filled("03E1", 7)+"9000", "FFB00043 10 > 000000000000 787788C2 000000000000 9000",
		loadNFCKey, "FF860000 05 0100FF6050 > 9000")
}

func TestAMessageFitsUpToTheTagsCapacity(t *testing.T) {
	for capacity, card := range map[int]sim.Card{
		46: sim.NewUltralight(), 137: sim.NewNTAG213(), 492: sim.NewNTAG215(), 868: sim.NewNTAG216(),
		716: sim.NewMifare1K(), 3356: sim.NewMifare4K(), 2046: sim.NewType4(),
	} {
		overhead := 7
		if capacity > 0xFF {
			overhead = 10
		}
		text := strings.Repeat("a", capacity-overhead)
		personalize(t, card, sim.Options{Text: text})
		_, err := sim.Personalize(card, sim.Options{Text: text + "a"})
		assert.ErrorContains(t, err, fmt.Sprintf("takes %d bytes, and this tag holds %d;", capacity+1, capacity))
	}
}
