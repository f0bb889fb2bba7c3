package sim

import (
	"context"
	"slices"

	"cardbridge/internal/recording"
	"cardbridge/pcsc"
)

// plainATR offers T=0 and T=1, and does not look like a contactless card's ATR.
var plainATR = []byte{0x3B, 0x90, 0x11, 0x80, 0x01, 0x00}

// FuncCard is a card whose behaviour is given by functions. A [Prox] puts it on the contactless
// interface if its ATR has the form that PC/SC Part 3 gives contactless cards. Even there, commands
// of class FF go to the card and not to the reader.
type FuncCard struct {
	// ATR is by default one that offers T=0 and T=1.
	ATR []byte
	// Answer is the card's [Card.Transmit].
	Answer func(ctx context.Context, command []byte) ([]byte, error)
	// OnReset, if set, is called at each power-up and reset.
	OnReset func()
}

// Reset calls OnReset, and returns the ATR.
func (c FuncCard) Reset() []byte {
	if c.OnReset != nil {
		c.OnReset()
	}
	if len(c.ATR) == 0 {
		return slices.Clone(plainATR)
	}
	return slices.Clone(c.ATR)
}

// Transmit calls Answer.
func (c FuncCard) Transmit(ctx context.Context, command []byte) ([]byte, error) {
	return c.Answer(ctx, command)
}

// Replay returns a card that plays back a file from "cardbridge --record". A command that is not
// the next recorded one fails with [pcsc.ErrNotTransacted], and the error shows the expected and
// the actual bytes.
func Replay(path string) (Card, error) {
	player, err := recording.Open(path)
	if err != nil {
		return nil, err
	}
	return replay{player, hasContactlessATR(player.ATR()) && player.Protocol() != pcsc.ProtocolT0}, nil
}

type replay struct {
	*recording.Player
	contactless bool
}

// hasContactlessATR looks for 3B 8n 80 01 (PC/SC Part 3, 3.1.3.2.3).
func hasContactlessATR(atr []byte) bool {
	return len(atr) > 4 && atr[0] == 0x3B && atr[1]&0xF0 == 0x80 && atr[2] == 0x80 && atr[3] == 0x01
}

func interfaceFor(card Card) Interface {
	inField := false
	switch card := card.(type) {
	case contactless:
		inField = true
	case replay:
		inField = card.contactless
	case FuncCard:
		inField = hasContactlessATR(card.ATR)
	case *FuncCard:
		inField = hasContactlessATR(card.ATR)
	}
	if inField {
		return Contactless
	}
	return Contact
}
