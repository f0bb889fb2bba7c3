// Package testfuzz has what the fuzz targets share.
package testfuzz

import (
	"context"
	"encoding/hex"
	"runtime/metrics"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/require"

	"cardbridge/internal/testing/testcard"
)

// Run fails if test deadlocks, leaves a goroutine behind, or allocates more than
// budget bytes. Its waits take no real time.
func Run(t *testing.T, budget int, test func(*testing.T)) {
	before := allocated()
	synctest.Test(t, test)
	require.LessOrEqual(t, allocated()-before, uint64(budget), "bytes allocated")
}

func allocated() uint64 {
	sample := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}}
	metrics.Read(sample)
	return sample[0].Value.Uint64()
}

// Script is fuzzer input that is read as a list of instructions. Reading past its end gives zeros.
type Script []byte

// Byte takes one byte.
func (s *Script) Byte() (b byte) {
	if len(*s) > 0 {
		b, *s = (*s)[0], (*s)[1:]
	}
	return b
}

// Bytes takes a length byte, and returns a copy of that many following bytes.
func (s *Script) Bytes() []byte {
	size := int(s.Byte())
	size = min(size, len(*s))
	taken := append([]byte{}, (*s)[:size]...)
	*s = (*s)[size:]
	return taken
}

// Step encodes a script step that Byte and then Bytes read back.
func Step(kind byte, data ...byte) []byte { return append([]byte{kind, byte(len(data))}, data...) }

// Commands encodes commands, given in hex, as a script from which Bytes reads them back.
func Commands(t testing.TB, commands []string) (script []byte) {
	for _, command := range commands {
		apdu, err := hex.DecodeString(command)
		require.NoError(t, err)
		script = append(append(script, byte(len(apdu))), apdu...)
	}
	return script
}

// Card is a test card that never hangs. A second caller would wait for a hanging card on a mutex,
// which stops the synctest clock for ever.
type Card struct{ *testcard.Card }

// NewCard returns a card with the given answer to reset.
func NewCard(atr []byte) Card { return Card{testcard.New(atr)} }

// Transmit records and answers a command.
func (c Card) Transmit(ctx context.Context, command []byte) ([]byte, error) {
	if len(command) > 1 && command[1] == testcard.InsHang {
		return []byte{0x6D, 0x00}, nil
	}
	return c.Card.Transmit(ctx, command)
}
