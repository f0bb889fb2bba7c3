package fido

import (
	"encoding/hex"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func unhex(t testing.TB, text string) []byte {
	data, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	require.NoError(t, err, text)
	return data
}

func filler(n int) string { return strings.Repeat("5A", n) }

// admitsLast runs a comma-separated list of steps and reports whether the filter admits the
// last one. It requires all the earlier ones to be admitted. A step is a command, "control"
// followed by data, "<" followed by the card's answer, or "forget".
func admitsLast(t *testing.T, script string) bool {
	var f Filter
	admitted := true
	for step := range strings.SplitSeq(script, ", ") {
		require.True(t, admitted, "the step before %s in %s", step, script)
		if answer, ok := strings.CutPrefix(step, "<"); ok {
			f.Answered(unhex(t, answer))
		} else if data, ok := strings.CutPrefix(step, "control"); ok {
			admitted = f.AdmitControl(unhex(t, data))
		} else if step == "forget" {
			f.ForgetSelection()
		} else {
			admitted = f.AdmitCommand(unhex(t, step))
		}
	}
	return admitted
}

const (
	selectOATH = "00A40400 07 A0000005272101, <7903050403 9000, "
	selectOTP  = "00A40400 07 A0000005272001, <050403010000 9000, "
)

var (
	authenticate = "51" + filler(64) + "10" + filler(16)
	challenge    = "00013000 40" + filler(64)
	putOf64Bytes = "00010000 40 7126" + filler(38) + "7316 2106" + filler(20)
)

func TestRefused(t *testing.T) {
	for name, scripts := range map[string][]string{
		"select": {
			"00A40400 08 A0000006472F0001", "00A40400 08 A0000006472F0001 00", "00A40400 09 A0000006472F000100",
			"00A40400 05 A000000647", "00A40400 01 A0", "03A4040C 08 A0000006472F0001", "4FA40402 07 A0000006472F00",
			"80A40400 08 A0000006472F0001", "00A40400 000008 A0000006472F0001 0000", "00A40400 07 A0000005271002",
			"00A40000 08 A0000006472F0001", "00A40C00 02 A000", "FFA40400 01 A0",
		},
		"select with wrong lengths": {
			"00A40400 20 A0000006472F0001", "00A40400 05 A000000647 FFFFFF", "00A40400 00 A0000006472F0001",
			"00A40400 00 FFFFFF", "00A40400 00 A0", "00A40400 000000 A0",
		},
		"CTAP2": {
			"80100000 01 04", "80108000 01 04 00", "80100000 01 07", "80100000 03 07FFFF", "80100000 01 08", "80100000 01 0B",
			"80100000 04 02A10160", "80100000 000004 01A10140 0000", "80101234 04 06A10101", "80100000 04 41A10101",
			"00100000 01 04", "83100000 01 04", "CF100000 01 04", "A0100000 04 02A10160", "80100000 20 02A1", "80100000",
		},
		"CTAP2's other instructions": {"80110000 00", "80120100"},
		"secure messaging": {
			"84100000 18" + filler(24), "0C108000 18" + filler(24), "04010000 58" + filler(88), "04020300 98" + filler(152),
			"14020300 10" + filler(16),
		},
		"U2F": {
			"00010000 40" + filler(64), "00010300 000040" + filler(64) + "0000", "41010000 40" + filler(64),
			"00020300" + authenticate, "00020800" + authenticate, "00020000" + authenticate, "01020700" + authenticate,
			"00020300 50" + filler(80), "00030000", "00030000 00", "00030000 000000 0000",
		},
		"chain by a link's header": {
			"10A40400 02 A000", "10A40400", "90100000 01 FF", "90100000", "10010000 01 00", "10020300 01 00",
			"10A40000 04 A0000006, 00DB0000 04 472F0001", "B0100000",
			"10A40000 01 A0, control D44041 00DB0000070000, control D44001 06472F0001",
		},
		"chain by its joined data": {
			"10A40000 04 A0000006, 00A40400 04 472F0001",
			"10DB0000 04 A0000006, 00A40400 04 472F0001",
			"10DB0000 08 A0000006472F0001, 00A40400 00",
			"10DB0000 01 02, 80100000 03 FFFFFF",
			"10DB0000 20" + filler(32) + ", 00010000 20" + filler(32),
			"10DB0000 41" + filler(64) + "10, 00020000 10" + filler(16),
			"10DB0000 20" + filler(32) + ", 00020000 23" + filler(32) + "020000",
		},
		"chain that may have lost or kept a link": {
			"10DB0000 01 FF, 10DB0000 02 A000, 10DB0000 01 FF, 10DB0000 02 0006, 00A40400 04 472F0001",
			"10DB0000 01 07, <9000, 00CA0000, <9000, forget, 80100000 01 FF",
			"10DB0000 01 07, <9000, 00DB0000 01 00, <6A80, 80100000 01 FF",
			"10DB0000 01 07, <9000, 00DB0000 01 00, 00CA0000, <9000, 80100000 01 FF",
			"10DB0000 01 07, control D44041 000300000700, 00DB0000 01 00, <5532465F5632 9000, 80100000 01 FF",
			"10C00000 01 07, <9000, 00C00000, <9000, 80100000 01 FF",
			"10DB0000 01 07, 11DB0000 01 00, 01DB0000 01 00, <9000, 80100000 01 FF",
		},
		"envelope": {
			"00C20000 06 801000000104", "00C30000 08 5206 801000000104", "00C20000 0B 00C2000006801000000104",
			"00C20000 07 00A4040008A000, 00C20000 06 0006472F0001",
			"00C20000 02 00A4, 00C20000 0B 040008A0000006472F0001",
			"10C20000 01 80, 10C20000 01 10, 00C20000 04 00000104",
			"00C30000 01 52, 00C30000 03 068010, 00C30000 04 00000104",
			"10C20000 02 8010, 00DB0000 04 00000104",
			"10DB0000 02 8010, 00C20000 04 00000104",
			"00C20000 06 10DB00000107, 80100000 01 FF",
		},
		"passed through": {
			"FF000000 10 D44001 00A40400 08 A0000006472F0001", "FF000000 10 D44001 00A40400 00 A0000006472F0001",
			"FF000000 09 D44001 801000000104", "FF000000 09 D442 02 801000000104", "FF000000 0B D442 0E0000 001012340104",
			"FF000000 05 D44041 8010, FF000000 07 D44001 00000104",
			"FF000000 05 D442 12 8010, FF000000 07 D442 03 00000104",
			"FF000000 06 D442 12 801000, 00010400",
			"10DB0000 20" + filler(32) + ", control D44041 00010000 20" + filler(20),
			"control D442 12 80 893C, control D442 03 1000000104",
			"FF000000 09 D44001 10DB00000107, 80100000 01 FF",
			"FFC20001 0F 5F4604A0860100 9506 801000000104",
			"FFC20001 0C 9503 128010 9505 0300000104",
			"FFDE0000 06 801000000104", "FFFE0000 06 801000000104", "FF680E03 09 010203 801012340104",
			"control D44001 00A40400 08 A0000006472F0001", "control D44001 801000000104", "control 801000000104",
			"control FF000000 09 D44001 801000000104", "control" + filler(40) + "00020300" + authenticate + filler(9),
		},
		"Yubico's commands while FIDO may be selected": {
			challenge, putOf64Bytes,
			"00A40400 07 A0000005272001, " + challenge,
			"00A40400 07 A0000005272001, <6A82, " + challenge,
			"00A40400 07 A0000005272001, <5532465F5632 9000, " + challenge,
			selectOTP + "00A40400 00, " + challenge,
			selectOTP + "forget, " + challenge,
			selectOTP + "control 00, " + challenge,
			selectOTP + "00010000 40" + filler(64),
			selectOATH + "00020000" + authenticate,
		},
	} {
		t.Run(name, func(t *testing.T) {
			for _, script := range scripts {
				assert.False(t, admitsLast(t, script), script)
			}
		})
	}
}

func TestAdmitted(t *testing.T) {
	for name, scripts := range map[string][]string{
		"empty select": {"00A40400", "00A40400 00", "00A40402 00", "00A4040C", "01A40400 12", "00A40400 000000", "00A40400 000100"},
		"other applets and files": {
			"00A40400 05 A000000308 00", "00A40400 07 A0000005272101", "00A40400 08 A0000006472F0002", "00A40000 02 A000",
			"00D60000 05 A4040001A0", "00A40400 000005 A000000308 0000", "60", "",
			"10A40000 04 A0000006, 00A40400 05 A000000308",
		},
		"OATH": {
			"00010000 1D 7105" + filler(5) + "7314 2106" + filler(18), "00020000 07 7105" + filler(5), "00020000 42 7140" + filler(64),
			"00030000 02 7300", "0004DEAD", "04010000 38" + filler(56), "04020000 18" + filler(24), "00A40001 0A 7408" + filler(8), selectOATH + "00A10000, <9000, " + putOf64Bytes,
		},
		"OTP and management": {
			"00010100 3A" + filler(58), "00011000 00", selectOTP + challenge + ", <9000, " + challenge, selectOTP + "00030000 00",
			"001D0000", "001C0000 05 0403020000",
		},
		"SIM": {
			"80100000 14 FFFFFFFF7F9F00DFFF00001FE2080D06830B0070", "A0100000 09 7FFFFFFF7F0F00DF7F", "A0100000 04 0F1FFF1F",
			"80100000 05 37090000 00", "A0100000 03 010100", "80100000 01 FF", "80120000 0B",
			"80C20000 09 D307 82020181 900101", "80C20000 12 D610 990103 82028281 9B0100 1304" + filler(4),
			"10DB0000 01 07, <9000, 00DB0000 01 00, <9000, 80100000 01 FF",
		},
		"storage cards and readers": {
			"FFCA0000 00", "FFD60004 10 801000000104" + filler(10), "FF000000 05 D44001 3010", "FF000000 15 D44001 A010" + strings.Repeat("00", 16),
			"FF000000 0F D44001 6010 FFFFFFFFFFFF 01020304", "FF000000 07 D442 1B FFFFFFFF, FF000000 04 D442 3004",
			"FFDE0000 08 BD10000000200000", "905A0000 03 010203 00", "FF000000 0D D44001 00A4040005A000000308",
			"control", "control 1E1E 820800 0806 02 01 0904 00 000000 0D000000 0020008008FFFFFFFFFFFFFFFF",
		},
	} {
		t.Run(name, func(t *testing.T) {
			for _, script := range scripts {
				assert.True(t, admitsLast(t, script), script)
			}
		})
	}
}
