package piv_test

import (
	"bytes"
	"context"
	"encoding/binary"
	"testing"

	"github.com/stretchr/testify/require"

	"cardbridge/internal/card/pivsim"
	"cardbridge/internal/provider"
	"cardbridge/internal/provider/piv"
	"cardbridge/internal/testing/testfuzz"
	"cardbridge/internal/testing/testpiv"
	"cardbridge/rm"
	"cardbridge/sim"
)

// FuzzCard lists and signs with a card whose answers are the fuzzer's, each after a two-byte length.
func FuzzCard(f *testing.F) {
	for _, card := range []sim.Card{
		plainCard(f),
		testpiv.New(f, pivsim.Options{Compressed: true, GlobalPIN: true}),
		testpiv.YubiKey(plainCard(f), [3]byte{5, 7, 1}, testpiv.TouchAlways, func() bool { return true }),
	} {
		var answers []byte
		signed := listAndSign(f, func(command []byte) []byte {
			response, err := card.Transmit(f.Context(), command)
			require.NoError(f, err)
			answers = append(binary.BigEndian.AppendUint16(answers, uint16(len(response))), response...)
			return response
		})
		require.Equal(f, 2, signed)
		f.Add(answers)
	}
	f.Fuzz(func(t *testing.T, answers []byte) {
		testfuzz.Run(t, 8<<20+64*len(answers), func(t *testing.T) {
			listAndSign(t, func([]byte) []byte {
				if len(answers) < 2 {
					return []byte{0x61, 0x00}
				}
				end := min(2+int(binary.BigEndian.Uint16(answers)), len(answers))
				response := bytes.Clone(answers[2:end])
				answers = answers[end:]
				return response
			})
		})
	})
}

// listAndSign checks that each signature presents the PIN at most once, and that only a valid
// signature comes back.
func listAndSign(t testing.TB, answer func(command []byte) []byte) (signed int) {
	manager, reader, presented := rm.New(), sim.NewReader("A"), 0
	defer func() { require.NoError(t, manager.Close()) }()
	reader.Insert(sim.FuncCard{ATR: unhex("3B800181"), Answer: func(_ context.Context, command []byte) ([]byte, error) {
		if command[1] == 0x20 && len(command) > 5 {
			presented++
		}
		return answer(command), nil
	}})
	require.NoError(t, reader.Plug(manager))
	keys := provider.FindAll(t.Context(), []provider.Provider{piv.Provider{}}, manager).Keys
	require.Zero(t, presented)
	for _, key := range keys {
		algorithm := key.Algorithms[0]
		digest := algorithm.Hash().New().Sum(nil)
		signature, err := signOne(t.Context(), key, rightPIN, algorithm, digest)
		require.LessOrEqual(t, presented, 1)
		if presented = 0; err == nil {
			require.True(t, algorithm.Verify(key.Certificate.PublicKey, digest, signature))
			signed++
		}
	}
	return signed
}
