//go:build guest && linux

package guest

import (
	"context"

	"cardbridge/internal/testcard"
)

// nfcChip answers just well enough for the kernel's pn533 driver to keep its reader:
// D4 and a command become D5, the command plus one, and four bytes.
type nfcChip struct{}

func (nfcChip) Reset() []byte { return testcard.BothProtocols }

func (nfcChip) Transmit(_ context.Context, command []byte) ([]byte, error) {
	if len(command) < 7 {
		return []byte{0x67, 0}, nil
	}
	return []byte{0xD5, command[6] + 1, 0x32, 1, 6, 7, 0x90, 0}, nil
}
