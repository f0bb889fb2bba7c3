package sim_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/testing/testcard"
	"cardbridge/pcsc"
	"cardbridge/sim"
)

// The cases here are named for the sections of Gemalto's Prox-DU & Prox-SU PC/SC Guide.

const (
	atr1K     = "3B8F8001 804F0CA000000306 03 0001 00000000 6A"
	openBlock = "FF860000 05 01 0004 60 00 > 9000"
)

func typeA(t *testing.T, a sim.TypeA) sim.Card {
	card, err := a.Present(testcard.New(testcard.OnlyT0))
	require.NoError(t, err)
	return card
}

func typeB() sim.Card {
	return sim.TypeB{PUPI: [4]byte{1, 2, 3, 4}, ApplicationData: [4]byte{0x11, 0x22, 0x33, 0x44}, ProtocolInfo: [3]byte{0x77, 0x81, 0x71}, AttribResponse: 0x31}.Present(testcard.New(testcard.OnlyT0))
}

func TestGuideATRs(t *testing.T) {
	uid := unhex("08010203")
	for name, c := range map[string]struct {
		card sim.Card
		atr  string
	}{
		"ATR for contactless smart cards/DESFire":          {sim.NewDESFire(), "3B8F8001 808065B00702028983009000000000 46"},
		"ATR for contactless smart cards/GemCombi Xpresso": {typeA(t, sim.TypeA{UID: uid, Historical: unhex("80318065B0070202898300")}), "3B8B8001 80318065B0070202898300 E3"},
		"ATR for contactless smart cards/GemCombi CDLite":  {typeA(t, sim.TypeA{UID: uid}), "3B808001 01"},
		"ATR for contactless smart cards/type B":           {typeB(), "3B888001 11223344 778171 30 FA"},
		"ATR for MIFARE cards/1K":                          {sim.NewMifare1K(), atr1K},
		"ATR for MIFARE cards/4K":                          {sim.NewMifare4K(), "3B8F8001 804F0CA000000306 03 0002 00000000 69"},
		"ATR for MIFARE cards/Ultralight":                  {sim.NewUltralight(), "3B8F8001 804F0CA000000306 03 0003 00000000 68"},
		"ATR for MIFARE cards/Mini":                        {sim.NewMifareMini(), "3B8F8001 804F0CA000000306 03 0026 00000000 4D"},
	} {
		t.Run(name, func(t *testing.T) { assert.Equal(t, squeeze(c.atr), tap(t, c.card).atr()) })
	}
}

type scripts map[string]struct {
	card  func() sim.Card
	lines []string
}

func (all scripts) run(t *testing.T) {
	for name, script := range all {
		t.Run(name, func(t *testing.T) {
			for _, reader := range []*sim.Prox{sim.NewProxDU(0), sim.NewProxSU(0)} {
				b := newRig(t)
				b.connect(b.plug(reader, script.card()).Names()[sim.Contactless]).play(script.lines...)
			}
		})
	}
}

func lines(all ...string) []string { return all }

var classic, ultralight, desfire = sim.NewMifare1K, sim.NewUltralight, sim.NewDESFire

func TestGuideExamples(t *testing.T) {
	longUID := func() sim.Card {
		return typeA(t, sim.TypeA{UID: unhex("00010203040506070809"), Historical: unhex("8031")})
	}
	scripts{
		"Playing with PCSC": {classic, lines("FF860000 05 0100006000 > 9000", "FFB0000010 > 20226E036F080400433F000032313935 9000")},

		"Interfacing with DESFire/version":       {desfire, lines("FFDE0000 01 60 > AF 04010100021805")},
		"Interfacing with DESFire/a lone status": {desfire, lines("FFDE0000 04 5A000000 > 00 9000", "FFDE0000 01 EE > 1C 9000")},
		"Interfacing with DESFire/6700":          {desfire, lines("FFDE0000 > 6700", "FFDE0000 03 60 > 6700")},
		"Interfacing with DESFire/6A81":          {classic, lines("FFDE0000 01 60 > 6A81")},
		"Interfacing with DESFire/6B00":          {desfire, lines("FFDE0100 01 60 > 6B00", "FFDE0001 01 60 > 6B00")},

		// The guide's example has P1 = 01, but its own table says that 01 requests the ATS.
		"Requesting card information/example":    {desfire, lines("FFFC000000 > 4403 0426470948E810 20 9000")},
		"Requesting card information/ATS":        {longUID, lines("FFFC010000 > 0775778102 8031 9000", "FFFC000000 > 8400 00010203040506070809 20 9000")},
		"Requesting card information/no ATS":     {classic, lines("FFFC010000 > 9000", "FFFC000000 > 0400 20226E03 08 9000")},
		"Requesting card information/type B":     {typeB, lines("FFFC020000 > 50 01020304 11223344 778171 9000", "FFFC030000 > 31 9000")},
		"Requesting card information/not type A": {typeB, lines("FFFC000000 > 6B00", "FFFC010000 > 6B00")},
		"Requesting card information/not type B": {desfire, lines("FFFC020000 > 6B00", "FFFC030000 > 6B00")},
		"Requesting card information/6700":       {desfire, lines("FFFC0000 > 6700", "FFFC0000 01 00 > 6700")},
		"Requesting card information/6B00":       {typeB, lines("FFFC040000 > 6B00", "FFFC020100 > 6B00")},
		"Requesting card information/6CXX":       {desfire, lines("FFFC000009 > 6C0A")},
		"Requesting card information/6282":       {desfire, lines("FFFC00000B > 4403 0426470948E810 20 6282")},

		"Get Data/single UID": {classic, lines("FFCA000000 > 20226E03 9000", "FFCA000004 > 20226E03 9000")},
		"Get Data/double UID": {ultralight, lines("FFCA000000 > 0426470948E811 9000")},
		"Get Data/triple UID": {longUID, lines("FFCA000000 > 00010203040506070809 9000", "FFCA010000 > 8031 9000")},
		"Get Data/PUPI":       {typeB, lines("FFCA000000 > 01020304 9000", "FFCA010000 > 6A81")},

		"Load Keys/RAM":    {classic, lines("FF860000 05 010000609F > 6982", "FF82009F 06"+keyA+"> 9000", "FF860000 05 010000609F > 9000")},
		"Load Keys/EEPROM": {classic, lines("FF860000 05 010000604F > 6982", "FF82204F 06"+keyA+"> 9000", "FF860000 05 010000604F > 9000")},

		"General Authenticate/one sector": {classic, lines(openBlock, "FFB0000600 >"+filled("00", 16)+"9000", "FFB0000800 > 6982")},
		"General Authenticate/recovery":   {classic, lines(openBlock, "FF860000 05 0100046028 > 6982", "FFB0000410 > 6982", openBlock, "FFB0000410 >"+filled("00", 16)+"9000")},
		"Update Binary/block":             {classic, lines(openBlock, "FFD60005 10"+filled("5A", 16)+"> 9000", "FFB0000510 >"+filled("5A", 16)+"9000")},
		"Update Binary/page":              {ultralight, lines("FFD6000F 04 01020304 > 9000", "FFB0000F04 > 01020304 9000", "FFB0000F00 > 01020304 9000")},
	}.run(t)
}

func TestGuideErrorCodeListSummary(t *testing.T) {
	block := "10" + filled("00", 16)
	scripts{
		"Get Data/6282": {classic, lines("FFCA000006 > 20226E03 0000 6282")},
		"Get Data/6700": {classic, lines("FFCA0000 > 6700", "FFCA0000 01 00 > 6700")},
		"Get Data/6A81": {classic, lines("FFCA010000 > 6A81")},
		"Get Data/6B00": {classic, lines("FFCA020000 > 6B00", "FFCA000100 > 6B00")},
		"Get Data/6CXX": {ultralight, lines("FFCA000006 > 6C07")},
		"Get Data/6D00": {classic, lines("FFCB000000 > 6D00")},

		"Load Keys/6700": {classic, lines("FF820050 > 6700", "FF820050 06 A0A1A2 > 6700")},
		"Load Keys/6983": {classic, lines("FF828050 06" + keyA + "> 6983")},
		"Load Keys/6985": {classic, lines("FF824050 06" + keyA + "> 6985")},
		"Load Keys/6988": {classic, lines("FF82004F 06"+keyA+"> 6988", "FF822050 06"+keyA+"> 6988", "FF8200A0 06"+keyA+"> 6988")},
		"Load Keys/6989": {classic, lines("FF820050 05 A0A1A2A3A4 > 6989", "FF820050 0C"+keyA+keyB+"> 6989")},

		"General Authenticate/6700": {classic, lines("FF860000 04 01000060 > 6700")},
		"General Authenticate/6982": {classic, lines("FF860000 05 0100006100 > 6982")},
		"General Authenticate/6983": {classic, lines("FF860000 05 0100406000 > 6983", "FF860000 05 0101006000 > 6983")},
		"General Authenticate/6985": {classic, lines("FF864000 05 0100006000 > 6985")},
		"General Authenticate/6986": {classic, lines("FF860000 05 0100006200 > 6986")},
		"General Authenticate/6988": {classic, lines("FF860000 05 01000060A0 > 6988")},
		"General Authenticate/6A81": {desfire, lines("FF860000 05 0100006000 > 6A81")},
		"General Authenticate/6B00": {classic, lines("FF860100 05 0100006000 > 6B00", "FF860001 05 0100006000 > 6B00")},
		"General Authenticate/6D00": {classic, lines("FF880000 6000 > 6D00")}, // the obsolete form of PC/SC 2.01

		"Read Binary/6282": {ultralight, lines("FFB0000410 > 00000000 6282")},
		"Read Binary/6700": {ultralight, lines("FFB00004 > 6700", "FFB00004 01 00 > 6700")},
		"Read Binary/6800": {classic, lines("00B0000010 > 6800")},
		"Read Binary/6982": {classic, lines("FFB0000010 > 6982")},
		"Read Binary/6985": {classic, lines("FFB0004010 > 6985", "FFB0010010 > 6985")},
		"Read Binary/6A81": {desfire, lines("FFB0000010 > 6A81")},
		"Read Binary/6CXX": {classic, lines(openBlock, "FFB000040F > 6C10")},

		"Update Binary/6700": {classic, lines(openBlock, "FFD60004 04 00000000 > 6700")},
		"Update Binary/6982": {classic, lines("FFD60004" + block + "> 6982")},
		"Update Binary/6985": {ultralight, lines("FFD60010 04 00000000 > 6985")},
		"Update Binary/6A81": {desfire, lines("FFD60004" + block + "> 6A81")},
	}.run(t)

	t.Run("Load Keys/6581", func(t *testing.T) {
		b := newRig(t)
		reader := b.plug(sim.NewProxDU(0), classic())
		reader.BreakEEPROM()
		b.connect(reader.Names()[0]).play("FF822000 06"+keyB+"> 6581", openBlock, "FF820050 06"+keyB+"> 9000")
	})
}

func TestGuideLoadKeysDefaultValues(t *testing.T) {
	s := tap(t, classic())
	for slot := range 160 {
		want := [2]string{"9000", "6982"}
		if slot >= 40 && slot < 80 || slot >= 120 {
			want = [2]string{"6982", "9000"}
		}
		assert.Equal(t, want, [2]string{s.send("FF860000 05 01000060%02X", slot), s.send("FF860000 05 01000061%02X", slot)}, "slot %d", slot)
	}
}

func TestGuideDESFireWarningAnAPDUEndsNativeCommands(t *testing.T) {
	s := tap(t, desfire())
	s.play("FFCA000000 > 0426470948E810 9000", "FFDE0000 01 6A > 00 9000", "906A000000 > 9100", "FFDE0000 01 6A > 6700")
	s.reset()
	s.play("FFDE0000 01 6A > 00 9000")
}

func TestGuideInterfacingWithClassicCardsThatAlsoSpeakTCL(t *testing.T) {
	s := tap(t, typeA(t, sim.TypeA{UID: unhex("20226E03"), Mifare: classic()}))
	assert.Equal(t, "3B80800101", s.atr())
	s.play("FFFC000000 > 0400 20226E03 28 9000", openBlock, "00EE0102 > 0102 9000", "FFB0000410 > 6982", openBlock)
	s.reset()
	assert.Equal(t, squeeze(atr1K), s.atr())
	s.play("00EE0304 > 0304 9000")
	s.reset()
	assert.Equal(t, "3B80800101", s.atr())

	s.play(openBlock)
	_, err := s.card.Reconnect(t.Context(), pcsc.ShareShared, pcsc.ProtocolT1, pcsc.UnpowerCard)
	require.NoError(t, err)
	assert.Equal(t, "3B80800101", s.atr(), "a card that is powered anew starts in T=CL")
}

func TestATypeACardMustBePossible(t *testing.T) {
	for want, a := range map[string]sim.TypeA{
		"4, 7 or 10":  {UID: make([]byte, 5)},
		"at most 15":  {UID: make([]byte, 4), Historical: make([]byte, 16)},
		"Classic or ": {UID: make([]byte, 4), Mifare: desfire()},
	} {
		_, err := a.Present(testcard.New(testcard.OnlyT0))
		assert.ErrorContains(t, err, want)
	}
}
