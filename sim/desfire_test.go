package sim_test

import (
	"crypto/des"
	"crypto/subtle"
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"cardbridge/sim"
)

// frames sends native DESFire frames, either directly or wrapped in APDUs.
type frames struct {
	session
	wrapped bool
}

func bothWays(t *testing.T, test func(frames)) {
	t.Run("native", func(t *testing.T) { test(frames{tap(t, desfire()), false}) })
	t.Run("wrapped", func(t *testing.T) { test(frames{tap(t, desfire()), true}) })
}

// exchange returns the status, and then the data.
func (f frames) exchange(frame string) string {
	frame = squeeze(frame)
	if !f.wrapped {
		response := f.send("FFDE0000 %02X %s", len(frame)/2, frame)
		if len(response) == 6 && strings.HasSuffix(response, "9000") {
			return response[:2]
		}
		return response
	}
	body := ""
	if len(frame) > 2 {
		body = fmt.Sprintf("%02X %s", len(frame)/2-1, frame[2:])
	}
	response := f.send("90 %s 0000 %s 00", frame[:2], body)
	require.Equal(f, "91", status(response)[:2])
	return status(response)[2:] + response[:len(response)-4]
}

func (f frames) play(lines ...string) {
	f.Helper()
	for _, line := range lines {
		frame, response, _ := strings.Cut(line, ">")
		assert.Equal(f, squeeze(response), f.exchange(frame), frame)
	}
}

// prove does the reader's half of the legacy authentication, in which it only decrypts.
func (f frames) prove(number int, key string) string {
	cipher, err := des.NewCipher(unhex(key))
	require.NoError(f, err)
	decrypt := func(block []byte) []byte {
		out := make([]byte, 8)
		cipher.Decrypt(out, block)
		return out
	}
	theirs := decrypt(unhex(f.exchange(fmt.Sprintf("0A%02X", number)))[1:])
	first, second := decrypt(unhex("0102030405060708")), slices.Concat(theirs[1:], theirs[:1])
	subtle.XORBytes(second, second, first)
	answer := unhex(f.exchange(fmt.Sprintf("AF%X%X", first, decrypt(second))))
	if answer[0] == 0 {
		assert.Equal(f, unhex("0203040506070801"), decrypt(answer[1:]))
	}
	return fmt.Sprintf("%02X", answer[0])
}

func (f frames) login(number int) { require.Equal(f, "00", f.prove(number, filled("00", 8))) }

func (f frames) enterNewApplication(settings string) {
	f.play("CA 010203"+settings+"02 > 00", "5A 010203 > 00")
}

func TestDESFireVersion(t *testing.T) {
	bothWays(t, func(f frames) {
		f.play("60 > AF 04010100021805", "AF > AF 04010100061805", "AF > 00 0426470948E810 0000000001 0110", "AF > 1C")
		f.play("60 00 > 7E", "60 > AF 04010100021805", "45 > 00 0F01", "AF > 1C", "64 00 > 00 00", "64 01 > 40")
	})
}

func TestDESFireISOCommands(t *testing.T) {
	tap(t, desfire()).play("00A40400 07 D2760000850100 > 9000", "00A40400 02 D277 > 6A82", "00B0000000 > 6D00", "8060000000 > 6E00", "9060010000 > 6A86")
}

func TestDESFireApplications(t *testing.T) {
	bothWays(t, func(f frames) {
		f.play("6A > 00", "5A 010000 > A0", "CA 000000 0F01 > 9E", "CA 010000 0F0F > 9E", "6F > 9D", "CD 01 00 EEEE 200000 > 9D")
		var ids string
		for n := 1; n <= 28; n++ {
			ids += fmt.Sprintf("%02X0000", n)
			f.play(fmt.Sprintf("CA %02X0000 0F01 > 00", n))
		}
		f.play("CA 010000 0F01 > DE", "CA FF0000 0F01 > CE", "6A > AF"+ids[:19*6], "AF > 00"+ids[19*6:])
		f.play("DA 010000 > AE", "FC > AE", "5A 010000 > 00", "6A > 9D", "CA FF0000 0F01 > 9D")
		f.login(0)
		f.play("DA 020000 > AE", "FC > AE", "DA 010000 > 00", "DA 020000 > AE")
		assert.Equal(f, "AE", f.prove(0, "0123456789ABCDEF"))
		f.login(0)
		f.play("DA 020000 > 00", "DA 020000 > A0", "FC > 00", "6A > 00", "0A 01 > 40")
	})
}

func TestDESFireStandardFiles(t *testing.T) {
	bothWays(t, func(f frames) {
		f.enterNewApplication("0F")
		f.play("CD 03 00 EEEE 640000 > 00", "CD 03 00 EEEE 640000 > DE", "CD 10 00 EEEE 640000 > 9E", "CD 04 00 EEEE 001000 > 0E")
		f.play("6F > 00 03", "F5 03 > 00 00 00 EEEE 640000", "F5 04 > F0")
		f.play("3D 03 020000 460000"+filled("AA", 52)+"> AF", "AF"+filled("BB", 18)+"> 00")
		f.play("BD 03 000000 000000 > AF 0000"+filled("AA", 52)+filled("BB", 5), "AF > 00"+filled("BB", 13)+filled("00", 28))
		f.play("BD 03 630000 020000 > BE", "BD 03 640000 000000 > BE", "3D 03 630000 020000 0102 > BE", "3D 03 000000 010000 0102 > 7E")
		f.play("5F 03 00 FFEF > 00", "3D 03 000000 010000 01 > 9D", "5F 03 00 EEEE > 9D")
		f.reset()
		f.play("BD 03 010000 030000 > 9D", "5A 010203 > 00", "BD 03 010000 030000 > 00 00AAAA", "DF 03 > 00", "DF 03 > F0")
	})
}

func TestDESFireBackupFiles(t *testing.T) {
	const read, write = "BD 01 000000 000000 > 00", "3D 01 000000 010000 55 > 00"
	bothWays(t, func(f frames) {
		f.enterNewApplication("0F")
		f.play("CB 08 00 EEEE 010000 > 9E", "CB 01 00 EEEE 010000 > 00")
		for _, undo := range []string{"A7 > 00", "5A 010203 > 00", "F5 02 > F0"} {
			f.play(write, read+"00", undo, "C7 > 0C", read+"00")
		}
		f.play(write, "C7 > 00", read+"55")
	})
}

func TestDESFireAccessRights(t *testing.T) {
	const read, write = "BD 01 000000 000000 >", "3D 01 000000 010000 55 >"
	bothWays(t, func(f frames) {
		f.enterNewApplication("09")
		f.play("6F > AE", "45 > AE", "CD 01 00 FF10 010000 > AE")
		f.login(0)
		f.play("CD 01 00 FF10 010000 > 00", "CD 02 03 FF00 010000 > 00", write+"00", read+"AE", "BD 02 000000 000000 > 9D")
		f.login(1)
		f.play(read+"00 55", write+"AE", "DF 01 > AE", "F5 01 > AE", "5A 010203 > 00", read+"AE")
	})
}

func TestContactlessCardsAnswerWhateverTheyAreSent(t *testing.T) {
	for name, value := range map[string]string{"rapid.seed": "14443", "rapid.nofailfile": "true"} {
		require.NoError(t, flag.Set(name, value))
	}
	small := rapid.SliceOfN(rapid.SampledFrom([]byte{0, 0, 0, 1, 1, 2, 0x0F, 0x60, 0xEE, 0xFF}), 0, 16)
	heads := rapid.SampledFrom(strings.Fields("FFCA FF82 FF86 FFB0 FFD6 FFFC FFDE 900A 90AF 9060 90CA 90DA 905A 90CD 90CB 90DF 90BD 903D 905F 90F5 90C7"))
	rapid.Check(t, func(t *rapid.T) {
		card := rapid.SampledFrom([]func() sim.Card{classic, ultralight, desfire}).Draw(t, "card")()
		commands := [][]byte{unhex("90CA0000 05 0100000F01"), unhex("905A0000 03 010000"), unhex("90CB0000 07 0000EEEE100000")}
		for range 50 {
			data := small.Draw(t, "data")
			commands = append(commands, slices.Concat(unhex(heads.Draw(t, "head")), []byte{0, 0, byte(len(data))}, data))
		}
		for _, command := range commands {
			response, err := card.Transmit(t.Context(), command)
			require.NoError(t, err)
			require.GreaterOrEqual(t, len(response), 2)
		}
	})
}
