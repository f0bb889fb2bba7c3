// Package readerinfo describes readers and their cards for the pages on which a person chooses
// or checks one. js/src/i18n/cards.ts puts a description into the browser's language.
package readerinfo

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"cardbridge/internal/card/cardlist"
	"cardbridge/internal/pcscutil"
	"cardbridge/internal/text/escape"
	"cardbridge/iso7816"
	"cardbridge/pcsc"
)

// The states of a reader's card.
const (
	None    = "none"
	Present = "present"
	Mute    = "mute"
	// Unchecked is for a reader that cannot be asked, such as a USB reader that is not claimed.
	Unchecked = "unchecked"
)

// Reader is what a person is told of a reader.
type Reader struct {
	// Name is safe to show. RealName is the one that PC/SC knows.
	Name     string `json:"name"`
	RealName string `json:"-"`
	Card     string `json:"card"`
	// CardName says what kind of card it is, if its ATR is known.
	CardName string `json:"cardName,omitempty"`
	// Contactless goes by the card if there is one, and else by the reader's name.
	Contactless bool `json:"contactless,omitempty"`
}

// contactlessName matches what makers call a contactless interface. A Prox has it as its first slot.
var contactlessName = regexp.MustCompile(`(?i)contactless|\bPICC\b|NFC|RFID|\bCL\b|ACR122|PaSoRi|Prox.[DS]U .* 00$`)

// IsContactless reports whether an ATR has the form that a reader makes up for a contactless
// card (PC/SC Part 3, 3.1.3.2.3).
func IsContactless(atr []byte) bool {
	return len(atr) >= 4 && atr[0] == 0x3B && atr[1]&0xF0 == 0x80 && atr[2] == 0x80 && atr[3] == 0x01
}

// SeemsContactless judges a reader by its card's ATR if it has one, and otherwise by its name.
// Unlike [Describe], it does not load the list of cards.
func SeemsContactless(state pcsc.ReaderState) bool {
	if cardIn(state) == Present {
		return IsContactless(state.ATR)
	}
	return contactlessName.MatchString(state.Reader)
}

// Describe describes one reader.
func Describe(state pcsc.ReaderState) Reader {
	name := state.Reader
	r := Reader{Name: escape.Text(name), RealName: name, Card: cardIn(state), Contactless: SeemsContactless(state)}
	if r.Card == Present {
		r.CardName = cardName(state.ATR)
	}
	return r
}

func cardIn(state pcsc.ReaderState) string {
	switch {
	case state.Event.Has(pcsc.StateUnavailable):
		return Unchecked
	case state.Event.Has(pcsc.StateMute):
		return Mute
	case state.Event.Has(pcsc.StatePresent):
		return Present
	}
	return None
}

// cardName gives no name where the list of ATRs has several, since the wrong one would mislead.
func cardName(atr []byte) string {
	const longest = 60
	if explained, _ := iso7816.ExplainATR(atr); explained.Card != "" {
		return explained.Card
	}
	if names := cardlist.Names(atr); len(names) == 1 && len(names[0]) <= longest {
		return escape.Text(names[0])
	}
	return ""
}

// retryInterval paces the looks at readers that cannot be waited for: those that are not
// claimed, and those of a service that is not running.
const retryInterval = time.Second

var errNoReaders = errors.New("there are no readers")

// Watch calls show at once and after each change, until ctx ends. problem says why the readers
// cannot be listed.
func Watch(ctx context.Context, backend pcsc.ResourceManager, show func(readers []Reader, problem error)) {
	var last []Reader
	var lastProblem string // "<nil>" for none, so that the first report always differs
	report := func(readers []Reader, problem error) {
		if ctx.Err() == nil && (lastProblem != fmt.Sprint(problem) || !slices.Equal(last, readers)) {
			last, lastProblem = readers, fmt.Sprint(problem)
			show(readers, problem)
		}
	}
	for ctx.Err() == nil {
		listed := false
		c, err := backend.EstablishContext(ctx)
		if err == nil {
			err = pcscutil.WatchReaders(ctx, c, func(states []pcsc.ReaderState) error {
				readers := []Reader{}
				for _, state := range states {
					// Aliases are left out, and identical readers that are not claimed are shown once.
					if reader := Describe(state); state.Device == "" && !slices.Contains(readers, reader) {
						readers = append(readers, reader)
					}
				}
				listed = true
				if report(readers, nil); len(readers) == 0 {
					return errNoReaders // they may have been released, and only a new context lists those
				}
				return nil
			})
			_ = c.Release()
		}
		if !listed {
			report([]Reader{}, err)
		}
		select {
		case <-time.After(retryInterval):
		case <-ctx.Done():
		}
	}
}

// afterModel matches what follows the maker and the product in a claimed reader's name: the
// interface, the serial number, and the numbers of the reader and the slot.
var afterModel = regexp.MustCompile(`^( \[.*\])?( \(.*\))? [0-9A-F]{2} [0-9A-F]{2}$`)

// SlotsOf picks the names that a reader with an [Unchecked] card has once it is claimed.
func SlotsOf(model string, claimed []string) (slots []string) {
	for _, name := range claimed {
		if rest, ok := strings.CutPrefix(name, model); ok && (rest == "" || afterModel.MatchString(rest)) {
			slots = append(slots, name)
		}
	}
	return slots
}
