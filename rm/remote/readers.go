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
		s := l.slots[state.Name]
		if s == nil {
			s = l.attach(state.Name)
			l.slots[state.Name] = s
		}
		s.follow(state)
	}
}

// attach lists a reader under its own name, as far as that is text that libpcsclite can hold.
func (l *link) attach(name string) *slot {
	s := &slot{link: l, name: name, protocols: eitherProtocol}
	text := escape.Text(name)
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
	return s
}

// unlisted is the port of a reader that the host has refused.
type unlisted struct{}

func (unlisted) Report(driver.Event) {}

// follow reports a card that has come or gone.
func (s *slot) follow(state readerState) {
	was := s.currentCard()
	if s.announced && state.Present == was.Present && state.Count == was.Count {
		return
	}
	// The removal comes first, so that no call for the old card can be sent with the new one's count.
	s.port.Report(driver.CardRemoved)
	s.mu.Lock()
	s.card = state
	s.forgetConnection()
	s.mu.Unlock()
	if !s.announced {
		s.announced = true
		s.reportCard() // no call can be in the way yet
		return
	}
	// The report waits for a call that is in progress, whose reply this goroutine has yet to read.
	if s.reportDue.CompareAndSwap(false, true) {
		go s.reportCard()
	}
}

// reportCard reports an insertion, unless the card has gone again.
func (s *slot) reportCard() {
	s.reporting.Lock()
	defer s.reporting.Unlock()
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
