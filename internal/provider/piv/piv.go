// Package piv is the built-in provider for PIV cards (NIST SP 800-73-4) and for tokens that act as
// one, such as a YubiKey.
package piv

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"time"

	"cardbridge/internal/pcscutil"
	"cardbridge/internal/provider"
	"cardbridge/internal/text/escape"
	"cardbridge/iso7816"
	"cardbridge/pcsc"
)

const (
	// listWait is how long Keys waits for a card that another program is using.
	listWait = 2 * time.Second
	// listTimeout is how long Keys waits for all the answers of a card.
	listTimeout = 10 * time.Second
)

// slot is a key reference, with the data object of its certificate (part 1, tables 3 and 4b).
type slot struct {
	reference byte
	object    []byte
	use       provider.Use
}

// slots leaves out 9D, whose key deciphers, and 9E, whose key needs no PIN and so says nothing of
// who holds the card.
var slots = []slot{
	{0x9A, []byte{0x5F, 0xC1, 0x05}, provider.SignIn},
	{0x9C, []byte{0x5F, 0xC1, 0x0A}, provider.Sign},
}

type cards struct{ backend pcsc.ResourceManager }

// New returns a provider for the PIV cards in backend's readers. It holds no connection between
// calls.
func New(backend pcsc.ResourceManager) provider.Provider { return cards{backend} }

// Keys reads all the cards at the same time, and returns their keys in the order of the readers.
func (p cards) Keys(ctx context.Context) ([]provider.Key, error) {
	c, err := p.backend.EstablishContext(ctx)
	if err != nil {
		return nil, err
	}
	defer func() { _ = c.Release() }()
	states, err := pcscutil.ReaderStates(ctx, c)
	if err != nil {
		return nil, err
	}
	limited, cancel := context.WithTimeout(ctx, listTimeout)
	defer cancel()
	var listings []*listing
	for _, state := range states {
		// An alias is a second name for a reader that is also listed under its own.
		if state.Event.Has(pcsc.StatePresent) && !state.Event.Has(pcsc.StateMute) && state.Device == "" && !isStorageCard(state.ATR) {
			listings = append(listings, p.startListing(limited, state))
		}
	}
	var keys []provider.Key
	var failures []error
	for _, l := range listings {
		found, err := l.wait(limited)
		keys = append(keys, found...)
		if err != nil {
			failures = append(failures, fmt.Errorf("the card in %s: %w", escape.Text(l.reader), err))
		}
	}
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	return keys, errors.Join(failures...)
}

// isStorageCard knows the ATR that a reader makes up for a card with no processor (PC/SC Part 3,
// 3.1.3.2.3.2). A command that such a card does not expect can end its authentication.
func isStorageCard(atr []byte) bool {
	parsed, _ := iso7816.ParseATR(atr) // A wrong check byte still leaves the historical bytes.
	h := parsed.Historical
	return len(h) > 3 && h[0] == 0x80 && h[1] == 0x4F && bytes.HasPrefix(h[3:], []byte{0xA0, 0x00, 0x00, 0x03, 0x06})
}

// listing is the reading of one card. It runs in the background, because a command that has been
// sent cannot be cancelled, and a card may never answer it.
type listing struct {
	reader string
	done   chan struct{}
	keys   []provider.Key
	err    error
}

func (p cards) startListing(ctx context.Context, state pcsc.ReaderState) *listing {
	l := &listing{reader: state.Reader, done: make(chan struct{})}
	go func() {
		defer close(l.done)
		l.err = inTransaction(ctx, p.backend, state.Reader, listWait, pcsc.LeaveCard, func(c *card) (err error) {
			l.keys, err = p.readKeys(ctx, c, state)
			return err
		})
		if errors.Is(l.err, provider.ErrCardRemoved) {
			l.keys, l.err = nil, nil
		}
	}()
	return l
}

func (l *listing) wait(ctx context.Context) ([]provider.Key, error) {
	select {
	case <-l.done:
	case <-ctx.Done():
	}
	// A listing that has finished counts even if an earlier one used up the time.
	select {
	case <-l.done:
		return l.keys, l.err
	default:
		return nil, fmt.Errorf("it does not answer; take it out and put it in again: %w", pcsc.ErrTimeout)
	}
}

// readKeys returns the usable keys of a card, even if its other slot is faulty.
func (p cards) readKeys(ctx context.Context, c *card, state pcsc.ReaderState) ([]provider.Key, error) {
	if isPIV, err := c.selectApplication(ctx); !isPIV {
		return nil, err
	}
	token, err := c.readToken(ctx, state.ATR)
	if err != nil {
		return nil, err
	}
	pin, err := c.readPIN(ctx, token)
	if err != nil {
		return nil, err
	}
	var keys []provider.Key
	var failures []error
	for _, slot := range slots {
		s := &signer{backend: p.backend, reader: state.Reader, slot: slot, pin: pin}
		if err := s.read(ctx, c, token); err != nil {
			failures = append(failures, fmt.Errorf("slot %02X: %w", slot.reference, err))
		} else if s.certificate != nil {
			keys = append(keys, provider.Key{
				Certificate: s.certificate, Use: slot.use, Token: token.name(), Reader: state.Reader,
				Algorithms: provider.AlgorithmsFor(s.certificate.PublicKey), PIN: pin.state(), Touch: s.touch, Signer: s,
			})
		}
	}
	return keys, errors.Join(failures...)
}
