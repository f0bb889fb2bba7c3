package recording

import (
	"context"
	"fmt"
	"slices"

	"cardbridge/internal/card/secrets"
	"cardbridge/pcsc"
)

// Player is a card that gives a recorded card's answers, in the recorded order. It is not safe for
// concurrent use.
type Player struct {
	name  string
	steps []step

	atr      []byte
	next     int
	started  bool
	wasReset bool // since it started, or since its last exchange
}

// ATR returns the ATR of the latest reset or, before any reset, of the first one.
func (p *Player) ATR() []byte { return slices.Clone(p.atr) }

// Protocol returns the protocol of the next exchange or, at the end, of the last one. Zero means
// that any protocol will do.
func (p *Player) Protocol() (protocol pcsc.Protocol) {
	for i, s := range p.steps {
		if s.command != nil {
			if protocol = s.protocol; i >= p.next {
				break
			}
		}
	}
	return protocol
}

// Reset succeeds even where the recording has no reset, because the resource manager may power an
// idle card off at any time.
func (p *Player) Reset() []byte {
	if p.started && p.atReset() {
		p.passReset()
	}
	p.started, p.wasReset = true, p.started
	return p.ATR()
}

func (p *Player) atReset() bool { return p.next < len(p.steps) && p.steps[p.next].command == nil }

func (p *Player) passReset() {
	p.atr = p.steps[p.next].atr
	p.next++
}

// Transmit returns the recorded response. If command is not the next recorded one, it fails with a
// [*Mismatch] and does not advance.
func (p *Player) Transmit(_ context.Context, command []byte) ([]byte, error) {
	for p.wasReset && p.atReset() {
		p.passReset()
	}
	if p.next == len(p.steps) {
		return nil, &Mismatch{p.name + ", at its end", "no more commands", p.show(command, nil)}
	}
	s := p.steps[p.next]
	location := fmt.Sprintf("%s, line %d", p.name, s.line)
	switch {
	case s.command == nil:
		return nil, &Mismatch{location, "a reset", p.show(command, nil)}
	case !s.command.matches(command):
		return nil, &Mismatch{location, s.command.String(), p.show(command, s.command)}
	}
	p.next, p.wasReset = p.next+1, false
	return slices.Clone(s.response), s.failure
}

// show formats a command for an error message. It hides a PIN unless the expected command was
// recorded with its PIN visible. It also hides the bytes that the recording hides in any command
// with the same instruction.
func (p *Player) show(command []byte, expected *pattern) string {
	shown := exactly(command)
	inTheClear := expected != nil && !expected.masked() && secrets.InCommand(expected.bytes) && expected.sameInstruction(shown)
	if secrets.InCommand(command) && !inTheClear {
		shown = shown.hideLike(pattern{command[:apduHeader], make([]bool, apduHeader), true})
	}
	for _, s := range p.steps {
		if s.command != nil && s.command.masked() && len(s.command.bytes) > 0 && s.command.sameInstruction(shown) {
			shown = shown.hideLike(*s.command)
		}
	}
	return shown.String()
}

// Mismatch is a command that differs from the recording. To a client it is a failed exchange.
type Mismatch struct{ location, expected, actual string }

func (m *Mismatch) Error() string {
	return fmt.Sprintf("the command differs from the recording %s: expected %s, but got %s", m.location, m.expected, m.actual)
}

func (m *Mismatch) Unwrap() error { return pcsc.ErrNotTransacted }
