package host_test

import (
	"bytes"
	"context"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/testing/testcard"
	"cardbridge/sim"
)

const (
	readSecret  = "00CA0000 00"
	failing     = "00A40400 02 1234"
	getResponse = "00C00000 00"
	noMore      = "6985"
)

var secretPart = strings.Repeat("5E", testcard.PartSize)

// keepingCard has a secret of three parts. It answers a command in class FF as a reader that passes it on.
func keepingCard(announcement byte) sim.Card {
	return &testcard.KeepingAnswers{Announcement: announcement, Responder: sim.FuncCard{ATR: testcard.BothProtocols, Answer: func(_ context.Context, command []byte) ([]byte, error) {
		switch command[1] {
		case 0xCA:
			return append(bytes.Repeat([]byte{0x5E}, 3*testcard.PartSize), 0x90, 0), nil
		case 0xA4:
			return []byte{0x6A, 0x82}, nil
		case 0x2A:
			return []byte{0x62, 0x83}, nil
		}
		return []byte{0x90, 0}, nil
	}}}
}

func TestASiteFetchesTheRestOfItsOwnAnswer(t *testing.T) {
	for announcement, status := range map[byte]string{0x61: "6108", 0x9F: "9F08"} {
		onEitherBackend(t, func(r *isolationRig) {
			r.insert(keepingCard(announcement))
			r.open(siteB).send(readSecret)
			a := r.open(siteA)
			assert.Equal(r, []string{secretPart + status, secretPart + status, secretPart + "9000", noMore},
				[]string{a.send(readSecret), a.send(getResponse), a.send("A0C00000 08"), a.send(getResponse)})
		})
	}
}

func TestNoSiteFetchesAnothersAnswer(t *testing.T) {
	for name, other := range map[string]func(*isolationRig) func(string) string{
		"site":    func(r *isolationRig) func(string) string { return r.open(siteA).send },
		"program": func(r *isolationRig) func(string) string { return r.socketProgram().send },
		"unseen":  func(r *isolationRig) func(string) string { return r.unseenProgram().send },
	} {
		for _, attempt := range [][]string{
			{getResponse}, {failing, getResponse}, {"00100000 01 00", getResponse}, {getResponse, getResponse},
			{"80C01234 00"}, {"01C00000"}, {"00C00000 01 00 00"}, {"00C00000 000000"}, {"00A50000"}, {"FFC00000 00"},
			{"00C20000 05 00C0000000"}, {"00C20000 01 00", "00C20000 04 C0000000"}, {"FF000000 08 D44001 00C0000000"}, {"FFC20001 07 9505 00C0000000"},
		} {
			onEitherBackend(t, func(r *isolationRig) {
				r.insert(keepingCard(0x61))
				require.Equal(r, secretPart+"6108", other(r)(readSecret))
				b, last := r.open(siteB), ""
				for _, command := range attempt {
					last = b.send(command)
				}
				assert.Equal(r, noMore, last, "%s: %s", name, attempt)
			})
		}
	}
}

func TestAnotherClientsCommandEndsASitesRightToFetch(t *testing.T) {
	withIsolation(t, false, func(r *isolationRig) {
		r.insert(keepingCard(0x61))
		a := r.open(siteA)
		a.send(readSecret)
		r.socketProgram().send(readSecret)
		assert.Equal(r, noMore, a.send(getResponse))
	})
}

func TestAT0CardMayHoldDataThatItHasNotAnnounced(t *testing.T) {
	withIsolation(t, false, func(r *isolationRig) {
		r.insert(keepingCard(0x61))
		open := func() func(command string) string {
			p := r.greet(siteA)
			id := p.succeed("connect", `"context":%q,"reader":"r","mode":"shared","protocols":["t0"],`, p.succeed("establishContext", "").Context).Connection
			return func(command string) string {
				return outcome(p.call("transmit", `"connection":%q,"protocol":"t0","data":%q,`, id, toBase64(command)))
			}
		}
		send := open()
		for _, command := range []string{"002A0000 01 00", "00100000 01 00"} {
			send(command)
			assert.Equal(r, "9000", send(getResponse), command)
		}
		send(failing)
		assert.Equal(r, noMore, send(getResponse))
	})
}
