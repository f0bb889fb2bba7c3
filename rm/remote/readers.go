package remote

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"cardbridge/internal/pcscutil"
	"cardbridge/internal/text/escape"
	"cardbridge/pcsc"
	"cardbridge/rm/driver"
)

// maxPagesName is far above the length of any reader's name on any system.
const maxPagesName = 1024

// takeReaders makes the resource manager's readers and cards those that the page has listed.
func (l *link) takeReaders(states []readerState) error {
	if len(states) > maxReaders {
		return errTooManyReaders
	}
	listed := map[string]bool{}
	for _, state := range states {
		if listed[state.Name] || len(state.Name) > maxPagesName || len(state.ATR) > pcscutil.MaxATR {
			return errMalformed
		}
		listed[state.Name] = true
	}
	l.setReaders(states)
	names := []string{}
	for _, state := range states {
		names = append(names, l.slots[state.Name].listedAs)
	}
	l.config.OnReaders(names)
	return nil
}

func (l *link) setReaders(states []readerState) {
	for name, s := range l.slots {
		if !slices.ContainsFunc(states, func(state readerState) bool { return state.Name == name }) {
			s.port.Report(driver.Detached)
			delete(l.slots, name)
		}
	}
	for _, state := range states {
		if s := l.slots[state.Name]; s != nil {
			s.follow(state)
		} else {
			l.slots[state.Name] = l.attach(state)
		}
	}
}

// attach lists a reader under its own name, as far as that is text that libpcsclite can hold.
func (l *link) attach(state readerState) *slot {
	s := &slot{
		link: l, name: state.Name, card: state, protocols: eitherProtocol,
		asked: make(chan struct{}, 1), reporting: make(chan struct{}, 1),
	}
	text := escape.Text(state.Name)
	if text == "" || pcscutil.IsPnP(text) {
		text = "Reader"
	}
	for number := 1; s.port == nil; number++ {
		suffix := ""
		if number > 1 {
			suffix = fmt.Sprintf(" (%d)", number)
		}
		s.listedAs = strings.ToValidUTF8(text[:min(len(text), pcscutil.MaxName-len(suffix))], "") + suffix
		port, err := l.config.Host.Attach(s.listedAs, s)
		if s.port = port; err != nil && !errors.Is(err, pcsc.ErrDuplicateReader) {
			s.port = unlisted{}
		}
	}
	s.announce()
	return s
}

// unlisted is the port of a reader that the host has refused.
type unlisted struct{}

func (unlisted) Report(driver.Event) {}

// announce reports the card of a new reader, and waits for that if it can. A program may have been
// quicker, and the report then waits for its call, whose reply this goroutine has yet to read.
func (s *slot) announce() {
	reported := make(chan struct{})
	go func() {
		defer close(reported)
		s.reportCard()
	}()
	select {
	case <-reported:
	case <-s.asked:
	}
}

// follow reports a card that has come or gone, or that has begun to answer.
func (s *slot) follow(state readerState) {
	s.mu.Lock()
	was := s.card
	same := state.Present == was.Present && state.Count == was.Count && (len(was.ATR) > 0 || len(state.ATR) == 0)
	if !same {
		s.card.Present = false // so that a report which is under way takes itself back
	} else if len(state.ATR) > 0 { // another user's reset may have changed it
		s.card.ATR = state.ATR
	}
	s.mu.Unlock()
	if same {
		return
	}
	// The removal comes first, so that no call for the old card can be sent with the new one's count.
	s.port.Report(driver.CardRemoved)
	s.mu.Lock()
	s.card = state
	s.forgetConnection()
	s.mu.Unlock()
	// The report waits for a call that is in progress, whose reply this goroutine has yet to read.
	if s.reportDue.CompareAndSwap(false, true) {
		go s.reportCard()
	}
}

// reportCard reports an insertion, unless the card has gone again.
func (s *slot) reportCard() {
	s.reporting <- struct{}{}
	defer func() { <-s.reporting }()
	s.reportDue.Store(false)
	card := s.currentCard()
	if !card.Present {
		return
	}
	s.port.Report(driver.CardInserted)
	if now := s.currentCard(); !now.Present || now.Count != card.Count {
		s.port.Report(driver.CardRemoved)
	}
}

func (s *slot) currentCard() readerState {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.card
}
