// Package resources stands between the resource database and the people who edit it, with
// `cardbridge db` or in the console.
package resources

import (
	"fmt"
	"strings"

	"github.com/google/uuid"

	"cardbridge/internal/card/atrtext"
	"cardbridge/internal/card/cardlist"
	"cardbridge/iso7816"
	"cardbridge/rm/db"
)

// TypedCard is a card type as a person has typed or pasted it.
type TypedCard struct {
	Name       string   `json:"name"`
	ATR        string   `json:"atr"`
	Mask       string   `json:"mask"`
	Provider   string   `json:"provider"`
	Interfaces []string `json:"interfaces"`
}

// Parse returns the card type. An error starts with the label of the field that is wrong.
func (t TypedCard) Parse(atrLabel, maskLabel, interfaceLabel string) (card db.CardType, err error) {
	card.Name, card.Provider = t.Name, t.Provider
	if card.ATR, err = atrtext.Parse(t.ATR); err != nil {
		return card, fmt.Errorf("%s: %w", atrLabel, err)
	}
	if card.Mask, err = atrtext.ParseMask(t.Mask, t.ATR); err != nil {
		return card, fmt.Errorf("%s: %w", maskLabel, err)
	}
	if !startsLikeATR(card) && len(cardlist.Names(card.ATR)) == 0 {
		return card, fmt.Errorf("%s: an ATR starts with 3B or 3F, and this starts with %02X; cardbridge readers prints a card's ATR", atrLabel, card.ATR[0])
	}
	for _, text := range t.Interfaces {
		id, err := uuid.Parse(strings.TrimSpace(text))
		if err != nil {
			return card, fmt.Errorf("%s: %.80q is not a GUID; write it like %s", interfaceLabel, text, uuid.Nil)
		}
		card.Interfaces = append(card.Interfaces, id)
	}
	return card, nil
}

func startsLikeATR(card db.CardType) bool {
	mask := byte(0xFF)
	if len(card.Mask) > 0 {
		mask = card.Mask[0]
	}
	return len(card.ATR) == 0 || (card.ATR[0]^0x3B)&mask == 0 || (card.ATR[0]^0x3F)&mask == 0
}

// Warning says why a card type may match no card, or is empty. Such a type is not refused, because
// some real cards have a faulty ATR.
func Warning(card db.CardType) string {
	if len(card.Mask) > 0 && startsLikeATR(card) {
		return "" // The bits that the mask leaves out need not make sense.
	}
	if _, err := iso7816.ExplainATR(card.ATR); err != nil {
		return fmt.Sprintf("This ATR may match no card: %v", err)
	}
	return ""
}
