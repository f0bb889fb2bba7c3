package ndef

import (
	"bytes"
	"context"
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/pcsc"
	"cardbridge/rm"
	"cardbridge/sim"
)

// withReservedBytes has lock bytes at 0x52 and 0x53, and reserved bytes from 0x21 to 0x27. Both are
// inside the data area, which has 128 bytes.
const withReservedBytes = "E1101000 0103520A34 0203210704 00 0300FE"

const newUltralightC = "00000000 02000010 00060110 11FF0000"

// tagKinds has a new tag of each kind, with the size of the largest message that it holds.
var tagKinds = map[string]struct {
	fresh    func(testing.TB) sim.Card
	capacity int
}{
	"blank Ultralight": {func(testing.TB) sim.Card { return sim.NewUltralight() }, 46},
	"NTAG213":          {func(testing.TB) sim.Card { return sim.NewNTAG213() }, 137},
	"NTAG215":          {func(testing.TB) sim.Card { return sim.NewNTAG215() }, 492},
	"NTAG216":          {func(testing.TB) sim.Card { return sim.NewNTAG216() }, 868},
	"blank 41 pages":   {func(testing.TB) sim.Card { return newPageImage(4, 41, "00000000 FFFFFFFF") }, 126},
	"blank 44 pages":   {func(testing.TB) sim.Card { return newPageImage(4, 44, "") }, 142},
	"blank 135 pages":  {func(testing.TB) sim.Card { return newPageImage(4, 135, "") }, 492},
	"reserved bytes":   {func(testing.TB) sim.Card { return newPageImage(5, 36, withReservedBytes) }, 106},
	"no message TLV":   {func(testing.TB) sim.Card { return newPageImage(5, 102, "E1103000 FD01AA FE") }, 377},
	"split length":     {func(testing.TB) sim.Card { return newPageImage(5, 102, "E1103000 0000 0300") }, 378},
	"Type 4":           {func(testing.TB) sim.Card { return sim.NewType4() }, 2046},
	"Type 4, small commands": {func(testing.TB) sim.Card {
		return newFileImage("000F 20 000F 0007 0406 E104 0100 0000", 256)
	}, 254},
	"Type 4, version 3": {func(testing.TB) sim.Card {
		return newFileImage("0011 30 0400 0400 0608 E104 00008400 0000", 0x8400)
	}, 0x8400 - 4},
	"Type 4, version 1": {func(testing.TB) sim.Card {
		return newFileImage("000F 10 003B 0034 0406 E104 0100 0000", 256)
	}, 254},
	"new Ultralight C": {func(testing.TB) sim.Card { return newPageImage(4, 44, newUltralightC) }, 142},
	"blank my-d move": {func(testing.TB) sim.Card {
		image := newPageImage(5, 38, "")
		image.memory[1] = 0x31
		return image
	}, 126},
	"blank Type 5":           {func(testing.TB) sim.Card { return sim.NewType5() }, 308},
	"Type 5, blocks of 8":    {func(testing.TB) sim.Card { return newBlockImage(32, 8, "") }, 246},
	"Type 5, blocks of 32":   {func(testing.TB) sim.Card { return newBlockImage(8, 32, "") }, 246},
	"Type 5, from Android":   {func(testing.TB) sim.Card { return newBlockImage(28, 4, "E1400E01 0300FE") }, 106},
	"Type 5, long container": {func(testing.TB) sim.Card { return newBlockImage(512, 4, "E2400001 000000FF 0300FE") }, 2036},
	"blank Mini":             {func(testing.TB) sim.Card { return sim.NewMifareMini() }, 190},
	"blank 1K":               {func(testing.TB) sim.Card { return sim.NewMifare1K() }, 716},
	"blank 4K":               {func(testing.TB) sim.Card { return sim.NewMifare4K() }, 3356},
	"blank 1K with keys FF":  {withFactoryKeys, 716},
}

func forEachKind(t *testing.T, check func(t *testing.T, fresh func() sim.Card, capacity int)) {
	for name, kind := range tagKinds {
		t.Run(name, func(t *testing.T) { check(t, func() sim.Card { return kind.fresh(t) }, kind.capacity) })
	}
}

func TestMessagesOfEverySizeComeBack(t *testing.T) {
	forEachKind(t, func(t *testing.T, fresh func() sim.Card, capacity int) {
		card := fresh()
		assert.Empty(t, read(t, card))
		refuses(t, card, messageOf(capacity+1, 0), true, ErrTooLarge)
		refuses(t, card, unhex("D10105"), true, ErrMalformed)
		require.NoError(t, present(t, card).Write(t.Context(), shortURL, false))
		refuses(t, card, shortURL, false, ErrHasRecords)
		refuses(t, card, messageOf(capacity+1, 0), true, ErrTooLarge)
		for i, size := range []int{capacity, 3, 4, 5, 6, 45, 46, 47, 254, 255, 256, capacity - 1} {
			if message := messageOf(size, byte(i)); size <= capacity {
				require.Equal(t, message, read(t, write(t, card, message)), size)
			}
		}
		assert.Empty(t, read(t, write(t, card, nil)))
	})
}

func TestATagPulledAtAnyCommandHoldsAWholeMessageOrNone(t *testing.T) {
	forEachKind(t, func(t *testing.T, fresh func() sim.Card, capacity int) {
		long := min(capacity, 300)
		if capacity > shortOffsets {
			long = shortOffsets + 300
		}
		for _, c := range []struct{ old, next []byte }{
			{nil, messageOf(long, 1)}, {shortURL, messageOf(long, 2)}, {messageOf(long, 3), messageOf(long-1, 4)}, {messageOf(long, 5), shortURL},
		} {
			prepared := func() sim.Card {
				if c.old == nil {
					return fresh()
				}
				return write(t, fresh(), c.old)
			}
			whole := present(t, prepared())
			require.NoError(t, whole.Write(t.Context(), c.next, true))
			for at := 1; at < len(whole.sent); at++ {
				// Losing only the answer leaves the same tag as a pull at the next command, unless
				// there is none.
				p := present(t, prepared())
				p.pullAt, p.lastArrives = at, at == len(whole.sent)-1
				if p.lastArrives {
					before := present(t, prepared())
					before.pullAt = at
					checkPull(t, before, c.old, c.next, capacity)
				}
				checkPull(t, p, c.old, c.next, capacity)
			}
		}
	})
}

func checkPull(t *testing.T, p *tap, old, next []byte, capacity int) {
	require.ErrorIs(t, p.Write(t.Context(), next, true), pcsc.ErrRemovedCard)
	left := read(t, p.card)
	require.True(t, len(left) == 0 || bytes.Equal(left, old) || bytes.Equal(left, next), "after %d commands: %X", p.pullAt, left)
	if old == nil { // An interrupted format must cost none of the tag's room.
		full := messageOf(capacity, 9)
		require.True(t, bytes.Equal(full, read(t, write(t, p.card, full))), "after %d commands", p.pullAt)
	}
}

func TestMakeReadOnlyKeepsTheMessageAndCanBeRepeated(t *testing.T) {
	forEachKind(t, func(t *testing.T, fresh func() sim.Card, _ int) {
		if isVicinityUID(present(t, fresh()).UID()) {
			p := present(t, write(t, fresh(), shortURL))
			assert.ErrorIs(t, p.MakeReadOnly(t.Context()), ErrUnsupported)
			assert.Empty(t, p.writes())
			return
		}
		for at, done := 1, false; !done; at++ {
			card := write(t, fresh(), shortURL)
			p := present(t, card)
			p.pullAt = at
			done = p.MakeReadOnly(t.Context()) == nil
			require.Equal(t, shortURL, read(t, card))
			again := present(t, card)
			require.NoError(t, again.MakeReadOnly(t.Context()))
			if _, isImage := card.(*pageImage); done && !isImage {
				assert.Empty(t, again.writes())
			}
			require.Equal(t, shortURL, read(t, card))
			refuses(t, card, messageOf(9, 0), true, ErrReadOnly)
			if done || at > 1000 {
				require.True(t, done)
			}
		}
	})
}

func TestAShortURLTakesNoMoreCommandsThanTheLayoutNeeds(t *testing.T) {
	pageByPage := newPageImage(4, 16, "E1100600 0300FE")
	pageByPage.manner = alwaysGives4
	for name, c := range map[string]struct {
		card sim.Card
		want int // with the one for the UID
	}{
		"4 pages at a time":  {newPageImage(4, 45, "E1101200 0103A00C34 0300FE"), 1 + 2},
		"one page at a time": {pageByPage, 1 + 6},
		"NTAG213":            {sim.NewNTAG213(), 1 + 2},
		"Type 5":             {sim.NewType5(), 1 + 6},
		"Ultralight":         {sim.NewUltralight(), 1 + 2},
		"Type 4":             {sim.NewType4(), 1 + 5},    // three selections and two files
		"Classic 1K":         {sim.NewMifare1K(), 1 + 8}, // in each of two sectors: the key, authentication and two blocks
		"Classic 4K":         {sim.NewMifare4K(), 1 + 8},
	} {
		p := present(t, write(t, c.card, shortURL))
		message, err := p.Read(t.Context())
		require.NoError(t, err)
		assert.Equal(t, shortURL, message)
		assert.Len(t, p.sent, c.want, name)
	}
}

// contactCard has an ATR that looks contactless.
type contactCard struct{ sim.Card }

func (contactCard) Transmit(context.Context, []byte) ([]byte, error) { return unhex("6E00"), nil }

func TestOtherCardsAreLeftAlone(t *testing.T) {
	for _, atr := range [][]byte{nil, unhex("3B80"), unhex("3BF81300008131FE15597562696B657934D4")} {
		p := &tap{}
		_, err := Open(t.Context(), p, pcsc.ProtocolT1, atr)
		assert.ErrorIs(t, err, ErrNotNDEF)
		assert.Empty(t, p.sent)
	}
	p := &tap{card: contactCard{}}
	_, err := Open(t.Context(), p, pcsc.ProtocolT1, unhex("3B80800101"))
	assert.ErrorIs(t, err, ErrNotNDEF)
	assert.Equal(t, [][]byte{unhex("FFCA000000")}, p.sent)

	refuses(t, sim.NewDESFire(), shortURL, true, ErrNotNDEF)
	felica, err := Open(t.Context(), &tap{card: sim.NewUltralight()}, pcsc.ProtocolT1, unhex("3B8F8001804F0CA00000030611003B0000000042"))
	require.NoError(t, err)
	_, err = felica.Read(t.Context())
	assert.ErrorIs(t, err, ErrUnsupported)
}

func TestCancellingSendsNothingMore(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	p := present(t, sim.NewNTAG213())
	assert.ErrorIs(t, p.Write(ctx, shortURL, true), pcsc.ErrCancelled)
	assert.Len(t, p.sent, 1)
}

func TestTagsOnAProxReader(t *testing.T) {
	for _, card := range []sim.Card{sim.NewMifare1K(), sim.NewMifare4K(), sim.NewUltralight(), sim.NewNTAG216(), sim.NewType4()} {
		ctx, manager, prox := t.Context(), rm.New(), sim.NewProxDU(1)
		t.Cleanup(func() { require.NoError(t, manager.Close()) })
		prox.Insert(card)
		prox.BreakEEPROM() // Loading a key into a lasting slot now fails.
		require.NoError(t, prox.Plug(manager))
		client, err := manager.EstablishContext(ctx)
		require.NoError(t, err)
		connection, protocol, err := client.Connect(ctx, prox.Names()[sim.Contactless], pcsc.ShareShared, pcsc.ProtocolT1)
		require.NoError(t, err)
		status, err := connection.Status(ctx)
		require.NoError(t, err)
		tag, err := Open(ctx, connection, protocol, status.ATR)
		require.NoError(t, err)
		name := fmt.Sprintf("%X", tag.UID())
		require.NoError(t, tag.Write(ctx, shortURL, false), name)
		require.NoError(t, tag.MakeReadOnly(ctx), name)
		assert.ErrorIs(t, tag.Write(ctx, nil, true), ErrReadOnly, name)
		message, err := tag.Read(ctx)
		require.NoError(t, err, name)
		assert.Equal(t, shortURL, message, name)
	}
}
