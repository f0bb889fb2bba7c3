package fido

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/testing/testfuzz"
)

// The kinds of step in a script.
const (
	stepCommand = iota
	stepControl
	stepLostCommand // admitted, but it never reaches the card
	stepLostAnswer
	stepCardDrops // the card forgets what it holds, and the filter is not told
	stepKinds
)

type admitter interface {
	AdmitCommand([]byte) bool
	AdmitControl([]byte) bool
	Answered([]byte)
}

type noFilter struct{}

func (noFilter) AdmitCommand([]byte) bool { return true }
func (noFilter) AdmitControl([]byte) bool { return true }
func (noFilter) Answered([]byte)          {}

// play returns the FIDO requests that a card carried out.
func play(f admitter, way joining, script testfuzz.Script) []string {
	card := modelCard{joining: way}
	for len(script) > 0 {
		switch kind, data := script.Byte()%stepKinds, script.Bytes(); {
		case kind == stepCardDrops:
			card.drop()
		case kind == stepControl:
			if f.AdmitControl(data) {
				card.control(data)
			}
		case !f.AdmitCommand(data), kind == stepLostCommand:
		case kind == stepLostAnswer:
			card.transmit(data)
		default:
			f.Answered(card.transmit(data))
		}
	}
	return card.carriedOut
}

func apdu(class, ins, p1, p2 byte, data []byte) []byte {
	if len(data) == 0 {
		return []byte{class, ins, p1, p2}
	}
	return slices.Concat([]byte{class, ins, p1, p2, byte(len(data))}, data)
}

type generator struct{ *rand.Rand }

func seeded(seed uint64) generator { return generator{rand.New(rand.NewPCG(seed, 0))} }

func (g generator) pick(choices ...byte) byte { return choices[g.IntN(len(choices))] }

func (g generator) bytes(n int) []byte {
	data := make([]byte, n)
	for i := range data {
		data[i] = byte(g.Uint32())
	}
	return data
}

// cut divides data into up to three pieces.
func (g generator) cut(data []byte) (pieces [][]byte) {
	for range g.IntN(3) {
		at := g.IntN(min(len(data), int(g.pick(8, 255))) + 1)
		pieces, data = append(pieces, data[:at]), data[at:]
	}
	return append(pieces, data)
}

// request returns a FIDO request as a chain, with the real header on some of its links.
func (g generator) request() (links [][]byte) {
	class, ins, p1, data := g.pick(0, 0, 1, 0x41, 0x80), byte(0), g.pick(0, 3), []byte(nil)
	switch g.IntN(5) {
	case 0:
		ins, p1, data = 0xA4, g.pick(0, 4), fidoAIDs[0]
	case 1:
		class, ins, data = g.pick(0x80, 0xA0), 0x10, []byte{g.pick(4, 7, 8)}
	case 2:
		class, ins, data = g.pick(0x80, 0xA0), 0x10, slices.Concat([]byte{g.pick(1, 2, 0x41), 0xA3}, g.bytes(g.IntN(40)))
	case 3:
		ins, data = 0x01, g.bytes(64)
	default:
		size := g.IntN(40)
		ins, data = 0x02, slices.Concat(g.bytes(64), []byte{byte(size)}, g.bytes(size))
	}
	pieces := g.cut(data)
	for i, piece := range pieces {
		link := apdu(class|0x10, g.pick(ins, insPutData), p1, 0, piece)
		if i == len(pieces)-1 {
			link[0], link[1] = class, g.pick(ins, ins, ins, insPutData)
		}
		if len(piece) > 0 && g.IntN(4) == 0 {
			link = slices.Insert(link, 4, 0, 0)
		}
		links = append(links, link)
	}
	return links
}

// wrap returns the steps that bring a command to the card in one of the known ways.
func (g generator) wrap(command []byte) (steps [][]byte) {
	way, pieces := g.IntN(10), g.cut(command)
	for i, piece := range pieces {
		var more byte
		if i < len(pieces)-1 {
			more = 1
		}
		exchange, block := slices.Concat([]byte{0xD4, 0x40, 1 | more<<6}, piece), slices.Concat([]byte{2 | more<<4}, piece)
		switch way {
		case 0:
			steps = append(steps, testfuzz.Step(stepCommand, apdu(more*g.pick(0, 0x10), 0xC2, 0, 0, piece)...))
		case 1:
			steps = append(steps, testfuzz.Step(stepCommand, apdu(0xFF, 0, 0, 0, exchange)...))
		case 2:
			steps = append(steps, testfuzz.Step(stepControl, slices.Concat([]byte{0xD4, 0x42}, block)...))
		case 3:
			steps = append(steps, testfuzz.Step(stepCommand, apdu(0xFF, 0xC2, 0, 1, slices.Concat([]byte{0x95, byte(len(block))}, block))...))
		case 4:
			return [][]byte{testfuzz.Step(stepCommand, apdu(0xFF, 0xDE, 0, 0, command)...)}
		default:
			return [][]byte{testfuzz.Step(g.pick(stepCommand, stepLostAnswer), command...)}
		}
	}
	return steps
}

// script has a few requests, mixed with steps that could make the filter lose track.
func (g generator) script() (script []byte) {
	for range 1 + g.IntN(2) {
		for _, link := range g.request() {
			for _, step := range g.wrap(link) {
				if g.IntN(4) == 0 {
					other := apdu(g.pick(0, 0x10, 0x80, 0x90), g.pick(insPutData, 0xCA, 0xC2), g.pick(0, 3), 0, g.bytes(g.IntN(4)))
					script = append(script, testfuzz.Step(g.pick(stepCommand, stepLostCommand, stepLostCommand, stepCardDrops), other...)...)
				}
				script = append(script, step...)
			}
		}
	}
	return script
}

func FuzzFilter(f *testing.F) {
	for seed := range uint64(50) {
		f.Add(seeded(seed).script())
	}
	f.Fuzz(func(t *testing.T, script []byte) {
		for way := range joinings {
			var filter Filter
			require.Empty(t, play(&filter, way, script), "way %d", way)
			require.LessOrEqual(t, max(len(filter.frames), len(filter.envelopes)), mostFragments)
		}
	})
}

func TestNoModelCardCarriesOutARequest(t *testing.T) {
	const scripts = 1000
	for way := range joinings {
		unfiltered := map[string]int{}
		for seed := range uint64(scripts) {
			script := seeded(seed).script()
			require.Empty(t, play(&Filter{}, way, script), "way %d, seed %d: %X", way, seed, script)
			for _, request := range play(noFilter{}, way, script) {
				unfiltered[request]++
			}
		}
		for _, request := range []string{"SELECT", "CTAP2", "REGISTER", "AUTHENTICATE"} {
			assert.Greater(t, unfiltered[request], scripts/30, "without the filter, way %d carries out %s", way, request)
		}
	}
}

func TestLargeRandomDataPasses(t *testing.T) {
	g := seeded(1)
	for _, answered := range []bool{true, false} {
		var f Filter
		send := func(command []byte) {
			if !f.AdmitCommand(command) {
				require.Failf(t, "refused", "%X", command)
			}
			if answered {
				f.Answered(success)
			}
		}
		for range 300 {
			ins, data := g.pick(0xDB, 0xDA, 0x87, 0x2A, 0xFE), g.bytes(1+g.IntN(3000))
			send(slices.Concat([]byte{0, ins, 0x3F, 0xFF, 0, byte(len(data) >> 8), byte(len(data))}, data))
			for ; len(data) > 255; data = data[255:] {
				send(apdu(0x10, ins, 0x3F, 0xFF, data[:255]))
			}
			send(apdu(0, ins, 0x3F, 0xFF, data))
			send(apdu(0xFF, 0xD6, 0, 4, g.bytes(16)))
			send(apdu(0, 0xA4, 4, 0, oathAID))
			if answered {
				send(apdu(0, 0xA4, 4, 0, nil))
				send(apdu(0x80, 0x10, 0, 0, bytes.Repeat([]byte{0xFF}, 20)))
			}
		}
	}
}

func TestUnfinishedCommandsTakeBoundedMemory(t *testing.T) {
	var f Filter
	refused := 0
	for i := range 256 {
		if !f.AdmitCommand(apdu(0, 0xC2, 0, 0, []byte{byte(i)})) {
			refused++
		}
		require.LessOrEqual(t, len(f.envelopes), mostFragments)
	}
	assert.Positive(t, refused)
	assert.True(t, f.AdmitCommand(apdu(0, 0xA4, 4, 0, oathAID)), "other commands still pass")
}

func TestAnOrdinaryCommandAllocatesNothing(t *testing.T) {
	var f Filter
	command := apdu(0, 0x87, 0x11, 0x9A, make([]byte, 38))
	assert.Zero(t, testing.AllocsPerRun(10, func() {
		f.AdmitCommand(command)
		f.Answered(success)
	}))
}

func BenchmarkOrdinaryCommand(b *testing.B) {
	var f Filter
	command := apdu(0, 0x87, 0x11, 0x9A, make([]byte, 38))
	for b.Loop() {
		f.AdmitCommand(command)
		f.Answered(success)
	}
}
