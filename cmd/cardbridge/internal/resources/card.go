// Package resources stands between the resource database and the people who edit it, with
// `cardbridge db` or in the console.
package resources

import (
	"fmt"
	"strings"

	"github.com/google/uuid"

	"cardbridge/internal/card/atrtext"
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
	for _, text := range t.Interfaces {
		id, err := uuid.Parse(strings.TrimSpace(text))
		if err != nil {
			return card, fmt.Errorf("%s: %.80q is not a GUID; write it like %s", interfaceLabel, text, uuid.Nil)
		}
		card.Interfaces = append(card.Interfaces, id)
	}
	return card, nil
}
