package testcard

import (
	"bytes"
	"fmt"
)

// More answers to reset.
var (
	// FastT1 offers F=512 and D=32, blocks of 254 bytes, and 5 V or 3 V.
	FastT1 = []byte{0x3B, 0x90, 0x96, 0x81, 0xB1, 0xFE, 0x45, 0x1F, 0x03, 0x91}
	// CRCT1 asks for a CRC and for blocks of 40 bytes.
	CRCT1 = []byte{0x3B, 0x80, 0x81, 0x71, 0x28, 0x45, 0x01, 0x1C}
)

// Exchange is a command and the card's answer.
type Exchange struct{ Command, Response []byte }

// Script returns exchanges of all four APDU cases, with at most size data bytes in each direction.
// With t0 set, the responses are those of a T=0 card, which sends data only when P3 asks for it.
func Script(size int, t0 bool) []Exchange {
	ok, lengths := []byte{0x90, 0}, []byte{byte(size)}
	if size > 255 {
		lengths = []byte{0, byte(size >> 8), byte(size)}
	}
	join := func(parts ...[]byte) []byte { return bytes.Join(parts, nil) }
	read, write := []byte{0, InsPattern, byte(size >> 8), byte(size)}, join([]byte{0, InsLogIn, 0, 0}, lengths, Pattern(size))
	script := []Exchange{{[]byte{0, InsAsk, 0, 0}, []byte{0x69, 0x82}}, {join(read, lengths), join(Pattern(size), ok)}, {write, ok}}
	caseFour := []byte{0, InsEcho, 1, 2, 1, 0xAA, 0}
	if !t0 {
		return append(script, Exchange{caseFour, []byte{1, 2, 0x90, 0}})
	}
	return append(script, Exchange{caseFour, []byte{0x61, 2}}, Exchange{[]byte{0, 0xC0, 0, 0, 2}, []byte{1, 2, 0x90, 0}},
		Exchange{[]byte{0, InsPattern, 0, 3, 9}, []byte{0x6C, 3}})
}

// Play sends the script's commands, and returns an error at the first unexpected response.
func Play(script []Exchange, transmit func([]byte) ([]byte, error)) error {
	for i, step := range script {
		response, err := transmit(step.Command)
		if err != nil {
			return fmt.Errorf("step %d: %w", i, err)
		}
		if !bytes.Equal(response, step.Response) {
			return fmt.Errorf("step %d: got %d bytes %.20X, want %d bytes %.20X", i, len(response), response, len(step.Response), step.Response)
		}
	}
	return nil
}
