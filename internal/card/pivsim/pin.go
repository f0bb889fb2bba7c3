package pivsim

import (
	"bytes"

	"cardbridge/iso7816"
)

const (
	refGlobalPIN = 0x00
	refPIN       = 0x80
	refPUK       = 0x81

	secretLength = 8
	shortestPIN  = 6
	maxTries     = 3
)

// secret is a PIN or PUK with its retry counter.
type secret struct {
	value string
	tries statusWord
}

func newSecret(value string) secret { return secret{value, maxTries} }

func (s *secret) try(guess []byte) statusWord {
	switch {
	case s.tries == 0:
		return swBlocked
	case string(guess) != s.value:
		s.tries--
		return swTriesLeft | s.tries
	}
	s.tries = maxTries
	return swOK
}

// wellFormedPIN reports whether pin is six to eight digits, padded with FF (2.4.3).
func wellFormedPIN(pin []byte) bool {
	digits := len(pin) - len(bytes.TrimLeft(pin, "0123456789"))
	return len(pin) == secretLength && digits >= shortestPIN && bytes.Count(pin[digits:], []byte{0xFF}) == secretLength-digits
}

func (c *Card) tryPIN(guess []byte) statusWord {
	status := c.pin.try(guess)
	c.verified, c.maySign = status == swOK, status == swOK
	return status
}

// verify checks the PIN, tells its state when there is no data, and logs out
// when P1 is FF (3.2.1).
func (c *Card) verify(command iso7816.Command) statusWord {
	switch {
	case command.P2 != c.pinReference:
		return swUnknownReference
	case command.P1 == 0xFF && len(command.Data) == 0:
		c.verified, c.maySign = false, false
		return swOK
	case command.P1 != 0:
		return swWrongParameters
	case c.pin.tries == 0:
		return swBlocked
	case len(command.Data) == 0 && c.verified:
		return swOK
	case len(command.Data) == 0:
		return swTriesLeft | c.pin.tries
	case !wellFormedPIN(command.Data):
		return swWrongData
	}
	return c.tryPIN(command.Data)
}

func (c *Card) changeSecret(command iso7816.Command) statusWord {
	switch command.P2 {
	case c.pinReference:
		return replace(command, &c.pin, c.tryPIN, wellFormedPIN)
	case refPUK:
		return replace(command, &c.puk, c.puk.try, func([]byte) bool { return true })
	}
	return swUnknownReference
}

func (c *Card) unblock(command iso7816.Command) statusWord {
	if command.P2 != refPIN {
		return swUnknownReference
	}
	return replace(command, &c.pin, c.puk.try, wellFormedPIN)
}

// replace sets target to the second half of the data if try accepts the first.
func replace(command iso7816.Command, target *secret, try func([]byte) statusWord, wellFormed func([]byte) bool) statusWord {
	switch {
	case command.P1 != 0:
		return swWrongParameters
	case len(command.Data) != 2*secretLength || !wellFormed(command.Data[secretLength:]):
		return swWrongData
	}
	status := try(command.Data[:secretLength])
	if status == swOK {
		*target = newSecret(string(command.Data[secretLength:]))
	}
	return status
}
