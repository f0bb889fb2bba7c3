package sim_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/sim"
)

// accessBits lays out "C1C2C3" for each of four groups as the guide's "Sector Trailer" does.
func accessBits(groups ...string) string {
	var c [3]byte
	for group, bits := range groups {
		for i := range c {
			c[i] |= (bits[i] - '0') << group
		}
	}
	return fmt.Sprintf("%02X%02X%02X", ^(c[1]<<4 | c[0]), c[0]<<4|^c[2]&0x0F, c[2]<<4|c[1])
}

func (s session) setAccess(trailer int, bits string) {
	s.open(trailer, 'A')
	require.Equal(s, "9000", s.send("FFD600%02X 10 %s %s 69 %s", trailer, keyA, bits, keyB))
}

func verdict(allowed bool) string { return map[bool]string{true: "9000", false: "6982"}[allowed] }

func status(response string) string { return response[len(response)-4:] }

func TestGuideCardsMapping(t *testing.T) {
	for blocks, card := range map[int]sim.Card{20: sim.NewMifareMini(), 64: sim.NewMifare1K(), 256: sim.NewMifare4K()} {
		s := tap(t, card)
		for block := 1; block < blocks; block++ {
			s.open(block, 'A')
			if block < 128 && block%4 == 3 || block%16 == 15 {
				s.play(fmt.Sprintf("FFB000%02X10 > 000000000000 FF078069 %s 9000", block, keyB))
				continue
			}
			data := filled(fmt.Sprintf("%02X", block), 16)
			s.play(fmt.Sprintf("FFB000%02X10 > %s 9000", block, filled("00", 16)), fmt.Sprintf("FFD600%02X10 %s > 9000", block, data), fmt.Sprintf("FFB000%02X10 > %s 9000", block, data))
		}
		s.play(fmt.Sprintf("FFB0%04X10 > 6985", blocks))
		s.open(0, 'A')
		s.play("FFD6000010"+filled("00", 16)+"> 6982", "FFB0000110 > 6982") // a refusal ends the authentication
	}
}

// Table 28: who reads, and who writes.
var dataAccess = map[string][2]string{
	"000": {"AB", "AB"}, "001": {"AB", ""}, "010": {"AB", ""}, "011": {"B", "B"},
	"100": {"AB", "B"}, "101": {"B", ""}, "110": {"AB", "B"}, "111": {"", ""},
}

// Table 29: who writes key A, reads and writes the access bits, and reads and writes key B.
var trailerAccess = map[string][5]string{
	"000": {"A", "A", "", "A", "A"}, "001": {"A", "A", "A", "A", "A"}, "010": {"", "A", "", "A", ""}, "011": {"B", "AB", "B", "", "B"},
	"100": {"B", "AB", "", "", "B"}, "101": {"", "AB", "B", "", ""}, "110": {"", "AB", "", "", ""}, "111": {"", "AB", "", "", ""},
}

func TestGuideDataBlockAccessConditions(t *testing.T) {
	require.Equal(t, "FF0780", accessBits("000", "000", "000", "001"))
	for own, trailer := range trailerAccess {
		for condition, who := range dataAccess {
			s := tap(t, sim.NewMifare4K())
			for group := range 3 {
				groups := []string{"111", "111", "111", own}
				groups[group] = condition
				for first, perGroup := range map[int]int{4 + 4*group: 1, 128 + 16*group: 5} {
					s.setAccess(first+3*perGroup, accessBits(groups...))
					for i := range 3 * perGroup {
						for _, key := range "AB" {
							counts := i/perGroup == group && (key == 'A' || trailer[3] == "")
							for right, command := range []string{"FFB000%02X10", "FFD600%02X10" + filled("11", 16)} {
								s.open(first, key)
								want := verdict(counts && strings.ContainsRune(who[right], key))
								require.Equal(t, want, status(s.send(command, first+i)), "%v, block %d, key %c, %s", groups, first+i, key, command)
							}
						}
					}
				}
			}
		}
	}
}

func TestGuideSectorTrailerAccessConditions(t *testing.T) {
	const newA, newB = "111111111111", "222222222222"
	for own, who := range trailerAccess {
		for _, key := range "AB" {
			t.Run(own+string(key), func(t *testing.T) {
				pick := func(right int, yes, no string) string {
					if strings.ContainsRune(who[right], key) {
						return yes
					}
					return no
				}
				s, bits, newBits := tap(t, classic()), accessBits("000", "000", "000", own), accessBits("010", "000", "000", own)
				s.setAccess(7, bits)
				s.open(7, key)
				s.play("FFB0000710 >" + pick(1, "000000000000"+bits+"69"+pick(3, keyB, "000000000000")+"9000", "6982"))
				s.open(7, key)
				s.play("FFD6000710" + newA + newBits + "42" + newB + ">" + verdict(strings.ContainsRune(who[0]+who[2]+who[4], key)))
				s.play("FF820050 06"+pick(4, newB, keyB)+"> 9000", "FF860000 05 0100076150 > 9000")
				s.play("FF820050 06"+pick(0, newA, keyA)+"> 9000", "FF860000 05 0100076050 > 9000")
				assert.Equal(t, pick(2, newBits+"42", bits+"69"), s.send("FFB0000710")[12:20])
			})
		}
	}
}

func TestAnyWrongAccessBitClosesTheSectorForGood(t *testing.T) {
	s := tap(t, sim.NewMifare4K())
	for bit := range 24 {
		trailer := 4*bit + 7
		s.setAccess(trailer, fmt.Sprintf("%06X", 0xFF0780^1<<bit))
		for _, command := range []string{fmt.Sprintf("FFB000%02X10", trailer-1), fmt.Sprintf("FFD600%02X10 %s FF078069 %s", trailer, keyA, keyB)} {
			s.open(trailer, 'A')
			s.play(command + "> 6982")
		}
	}
}

func TestAResetEndsTheAuthentication(t *testing.T) {
	s := tap(t, classic())
	s.play(openBlock)
	s.reset()
	s.play("FFB0000410 > 6982")
}

func TestAPlainReaderGivesFourPagesOfAnUltralightAndAProxOne(t *testing.T) {
	tapGeneric(t, ultralight()).play("FFD60006 04 01020304 > 9000",
		"FFB00003 10 > 00000000 00000000 00000000 01020304 9000",
		"FFB0000F 10 > 00000000 042647ED 0948E811 B8480000 9000",
		"FFB00006 04 > 01020304 9000", "FFB00006 00 > 01020304 9000", "FFB00010 10 > 6985")
	tap(t, ultralight()).play("FFB00003 10 > 00000000 6282")
}

func TestGuideULSerialNumberAndOTPAreas(t *testing.T) {
	tap(t, ultralight()).play(
		"FFB0000004 > 042647 ED 9000", "FFB0000104 > 0948E811 9000", "FFB0000204 > B8 48 0000 9000",
		"FFD60000 04 00000000 > 6982", "FFD60001 04 00000000 > 6982",
		"FFD60002 04 FFFF0000 > 9000", "FFB0000204 > B8 48 0000 9000",
		"FFD60003 04 FFFC0507 > 9000", "FFD60003 04 FF003980 > 9000", "FFB0000304 > FFFC3D87 9000", // NXP's example
		"FF860000 05 0100046000 > 6983",
	)
}

func TestGuideULLockBytesArea(t *testing.T) {
	for locked := 3; locked < 16; locked++ {
		s := tap(t, ultralight())
		s.play(fmt.Sprintf("FFD60002 04 0000%02X%02X > 9000", byte(1<<locked), 1<<locked>>8), "FFD60002 04 00000000 > 9000")
		s.play(fmt.Sprintf("FFD600%02X 04 01010101 > 9000", locked)) // until the next selection
		s.reset()
		for page := 3; page < 16; page++ {
			assert.Equal(t, verdict(page != locked), s.send("FFD600%02X 04 03030303", page), "page %d, with %d locked", page, locked)
		}
		s.play(fmt.Sprintf("FFB000%02X04 > 01010101 9000", locked))
	}
	for blockLock, want := range map[string]string{"01": "F1FF", "02": "0AFC", "04": "FC03"} {
		s := tap(t, ultralight())
		s.play("FFD60002 04 0000" + blockLock + "00 > 9000")
		s.reset()
		s.play("FFD60002 04 0000F8FF > 9000", "FFB0000204 > B848"+want+"9000")
	}
}
