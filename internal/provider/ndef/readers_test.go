package ndef

import (
	"bytes"
	"context"
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/testing/nfcsim"
	"cardbridge/pcsc"
	"cardbridge/rm"
	"cardbridge/sim"
)

func isClassic(card sim.Card) bool {
	atr := card.Reset()
	return len(atr) == 20 && classicSectors[uint16(atr[14])] != 0
}

// This test is the table in docs/nfc.md.
func TestEveryTagOnEveryReader(t *testing.T) {
	for name, model := range nfcsim.Models {
		t.Run(name, func(t *testing.T) {
			forEachKind(t, func(t *testing.T, fresh func() sim.Card, capacity int) {
				tag := model.Present(fresh())
				defer func() { assert.Zero(t, tag.StoredKeys) }()
				switch {
				case isClassic(tag.Card) && name == "Omnikey 5321":
					refuses(t, tag, shortURL, true, ErrNoKeySlot)
					return
				case isClassic(tag.Card) && model.Name != nil && capacity < 716: // A blank Mini is not measured.
					refuses(t, tag, shortURL, true, ErrNotNDEF)
					return
				}
				// The tag stays on the reader, so each call finds it as the last one left it.
				p := present(t, tag)
				holds := func(want []byte) {
					message, err := p.Read(t.Context())
					require.NoError(t, err)
					require.True(t, bytes.Equal(want, message), "%X", message)
				}
				holds(nil)
				require.ErrorIs(t, p.Write(t.Context(), messageOf(capacity+1, 0), true), ErrTooLarge)
				for _, message := range [][]byte{shortURL, messageOf(capacity, 1)} {
					require.NoError(t, p.Write(t.Context(), message, true))
					holds(message)
				}
				if !isVicinityUID(p.UID()) {
					require.NoError(t, p.MakeReadOnly(t.Context()))
					require.ErrorIs(t, p.Write(t.Context(), shortURL, true), ErrReadOnly)
				}
				holds(messageOf(capacity, 1))
			})
		})
	}
}

func TestOnlyASilentType2TagIsReset(t *testing.T) {
	for name, resets := range map[string]bool{"plain": false, "ACR122U": true} {
		p := present(t, nfcsim.Models[name].Present(sim.NewUltralight()))
		require.NoError(t, p.Write(t.Context(), shortURL, true))
		assert.Equal(t, resets, p.resets > 0, name)
	}
}

func TestATagThatAnotherProgramLeftSilentIsWoken(t *testing.T) {
	for _, card := range []sim.Card{sim.NewNTAG213(), sim.NewMifare1K()} {
		tag := nfcsim.ACR122U.Present(write(t, card, shortURL))
		p := present(t, tag)
		response, err := tag.Transmit(t.Context(), unhex("FFB000F010"))
		require.NoError(t, err)
		require.Equal(t, unhex("6300"), response)
		message, err := p.Read(t.Context())
		require.NoError(t, err)
		assert.Equal(t, shortURL, message)
		assert.Equal(t, 1, p.resets)
	}
}

func TestAPasswordIsNotBlamedOnTheUsersHand(t *testing.T) {
	card := write(t, sim.NewNTAG213(), shortURL)
	play(t, card, "FFD6002904 04000010")
	assert.ErrorIs(t, present(t, nfcsim.ACR122U.Present(card)).Write(t.Context(), messageOf(100, 0), true), ErrReadOnly)
	assert.Equal(t, shortURL, read(t, card))
}

// fading is a tag that is out of the field for some commands, before its reader has noticed.
type fading struct {
	sim.Card
	sent, from, until int
}

func (f *fading) Transmit(ctx context.Context, command []byte) ([]byte, error) {
	if f.sent++; f.from <= f.sent && f.sent < f.until && command[1] != insLoadKeys {
		return unhex("6300"), nil
	}
	return f.Card.Transmit(ctx, command)
}

func TestATagThatFadesIsNeverFormattedTooSmall(t *testing.T) {
	for _, kind := range []string{"blank 135 pages", "new Ultralight C", "blank Type 5"} {
		fresh, full := tagKinds[kind].fresh, messageOf(tagKinds[kind].capacity, 0)
		whole := present(t, nfcsim.ACR122U.Present(fresh(t)))
		require.NoError(t, whole.Write(t.Context(), shortURL, true))
		for from := 2; from <= len(whole.sent); from++ {
			for _, commands := range []int{1, 2, 3, 4, 1000} {
				card := fresh(t)
				err := present(t, &fading{Card: nfcsim.ACR122U.Present(card), from: from, until: from + commands}).Write(t.Context(), shortURL, true)
				left := read(t, card)
				require.True(t, bytes.Equal(left, shortURL) || err != nil && len(left) == 0, "%s, %d, %d: %v", kind, from, commands, err)
				require.NoError(t, present(t, card).Write(t.Context(), full, true), "%s, %d, %d", kind, from, commands)
			}
		}
	}
}

// swapping becomes another card when it is reset.
type swapping struct {
	sim.Card
	next sim.Card
}

func (s *swapping) Reset() []byte {
	atr := s.Card.Reset()
	if s.next != nil {
		s.Card = s.next
	}
	return atr
}

func TestWakingNeverAcceptsAnotherTag(t *testing.T) {
	card := &swapping{Card: nfcsim.ACR122U.Present(sim.NewUltralight())}
	p := present(t, card)
	card.next = sim.NewNTAG213()
	assert.ErrorIs(t, p.Write(t.Context(), shortURL, true), pcsc.ErrRemovedCard)
	assert.Empty(t, p.writes())
}

func TestWakingKeepsTheTransaction(t *testing.T) {
	ctx, manager, reader := t.Context(), rm.New(), sim.NewReader("Reader")
	t.Cleanup(func() { require.NoError(t, manager.Close()) })
	reader.Insert(nfcsim.ACR122U.Present(sim.NewUltralight()))
	require.NoError(t, reader.Plug(manager))
	client, err := manager.EstablishContext(ctx)
	require.NoError(t, err)
	card, protocol, err := client.Connect(ctx, "Reader", pcsc.ShareShared, pcsc.ProtocolT1)
	require.NoError(t, err)
	require.NoError(t, card.BeginTransaction(ctx))
	status, err := card.Status(ctx)
	require.NoError(t, err)
	tag, err := Open(ctx, card, protocol, status.ATR)
	require.NoError(t, err)
	require.NoError(t, tag.Write(ctx, shortURL, true))
	assert.NoError(t, card.EndTransaction(ctx, pcsc.LeaveCard))
}

func TestTheNameInTheATRDecidesNothing(t *testing.T) {
	longUID, err := sim.Personalize(sim.NewMifare1K(), sim.Options{UID: unhex("04112233445566")})
	require.NoError(t, err)
	for _, name := range []string{"FF88", "0027", "0028", "00FF", "0003", "0001"} {
		model := nfcsim.ACR122U
		model.Name = unhex(name)
		for i, card := range []sim.Card{sim.NewMifare1K(), longUID, sim.NewUltralight(), sim.NewNTAG213(), sim.NewType5()} {
			p := present(t, model.Present(card))
			for _, want := range [][]byte{shortURL, {}} {
				require.NoError(t, p.Write(t.Context(), want, true), "%s, card %d", name, i)
				message, err := p.Read(t.Context())
				require.NoError(t, err)
				assert.Equal(t, want, message)
			}
		}
	}
}

func TestAClassicWithAnOpenSectorIsNotTakenForType2(t *testing.T) {
	card, err := sim.Personalize(sim.NewMifare1K(), sim.Options{UID: unhex("04112233445566"), URL: "https://example.com/"})
	require.NoError(t, err)
	for _, name := range []string{"FF88", "0003"} {
		p := present(t, nfcsim.Model{Name: unhex(name)}.Present(card))
		inSector(t, card, 0, keyOfMAD)
		message, err := p.Read(t.Context())
		require.NoError(t, err, name)
		assert.Equal(t, shortURL, message)
	}
}

func TestAnUnnamedBadgeIsNotTakenForASmallerBlankCard(t *testing.T) {
	card := sim.NewMifare4K()
	setBlock(t, card, 67, "111111111111 FF078069 222222222222")
	refuses(t, nfcsim.Models["names no card"].Present(card), shortURL, true, ErrNotNDEF)
}

func TestWhatTheReaderCanReachIsUsed(t *testing.T) {
	for _, pages := range []int{16, 17, 18, 19, 64} {
		card, message := sim.NewNTAG216(), messageOf((pages-4)*4-2, 0)
		model := nfcsim.ACR122U
		model.Pages = pages
		assert.Equal(t, message, read(t, model.Present(write(t, card, message))), pages)
		assert.Equal(t, shortURL, read(t, write(t, model.Present(card), shortURL)), pages)
		refuses(t, model.Present(card), messageOf(400, 0), true, ErrTooLarge)
	}
	short := nfcsim.Model{Pages: 64}
	assert.Equal(t, messageOf(155, 0), read(t, write(t, short.Present(sim.NewNTAG216()), messageOf(155, 0))))
	assert.Empty(t, read(t, short.Present(newPageImage(4, 231, "E1106D00"))))
}

func TestATagWithASecondSectorIsUsedUpToIt(t *testing.T) {
	// These are the NTAG I2C 2K, and its plus version, whose configuration is in the first sector.
	for pages, capacity := range map[int]int{256: 1004, 238: 884} {
		image := newPageImage(4, pages, "E110EA00 0300FE")
		for seed := range byte(2) {
			assert.Equal(t, messageOf(capacity, seed), read(t, write(t, image, messageOf(capacity, seed))))
		}
		refuses(t, image, messageOf(capacity+1, 0), true, ErrTooLarge)
		copy(image.memory[16:], unhex("03FF0500"))
		_, err := present(t, image).Read(t.Context())
		assert.ErrorIs(t, err, ErrUnsupported, fmt.Sprint(pages))
	}
}
