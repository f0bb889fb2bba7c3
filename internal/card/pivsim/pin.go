package pivsim

import (
	"bytes"

	"cardbridge/internal/card/applet"
	"cardbridge/iso7816"
)

const (
	refGlobalPIN = 0x00
	refPIN       = 0x80
	refPUK       = 0x81

	secretLength = 8
	shortestPIN  = 6

	defaultPIN   = "123456\xFF\xFF"
	defaultPUK   = "12345678"
	defaultTries = 3

	// emptyPIN costs a try, although other malformed PINs do not, because ykman sends it to block a
	// card before it erases it. The standard allows both answers (3.2.1).
	emptyPIN = "\xFF\xFF\xFF\xFF\xFF\xFF\xFF\xFF"
)

// wellFormedPIN reports whether pin is six to eight digits, padded with FF (2.4.3).
func wellFormedPIN(pin []byte) bool {
	digits := len(pin) - len(bytes.TrimLeft(pin, "0123456789"))
	return len(pin) == secretLength && digits >= shortestPIN && bytes.Count(pin[digits:], []byte{0xFF}) == secretLength-digits
}

func (c *Card) tryPIN(guess []byte) applet.Status {
	status := c.pin.Try(guess)
	c.verified, c.freshPIN = status == applet.OK, status == applet.OK
	return status
}

// verify checks the PIN, tells its state when there is no data, and logs out
// when P1 is FF (3.2.1).
func (c *Card) verify(command iso7816.Command) applet.Status {
	switch {
	case command.P2 != c.pinReference:
		return applet.UnknownReference
	case command.P1 == 0xFF && len(command.Data) == 0:
		c.verified, c.freshPIN = false, false
		return applet.OK
	case command.P1 != 0:
		return applet.WrongParameters
	case c.pin.Tries == 0:
		return applet.Blocked
	case len(command.Data) == 0 && c.verified:
		return applet.OK
	case len(command.Data) == 0:
		return c.pin.TriesLeft()
	case !wellFormedPIN(command.Data) && string(command.Data) != emptyPIN:
		return applet.WrongData
	}
	return c.tryPIN(command.Data)
}

func (c *Card) changeSecret(command iso7816.Command) applet.Status {
	switch command.P2 {
	case c.pinReference:
		return replace(command, &c.pin, c.tryPIN, wellFormedPIN)
	case refPUK:
		return replace(command, &c.puk, c.puk.Try, func([]byte) bool { return true })
	}
	return applet.UnknownReference
}

func (c *Card) unblock(command iso7816.Command) applet.Status {
	switch {
	case command.P2 != refPIN:
		return applet.UnknownReference
	case command.P1 == 0 && string(command.Data) == emptyPIN+emptyPIN && c.puk.Value != emptyPIN:
		return c.puk.Try([]byte(emptyPIN))
	}
	return replace(command, &c.pin, c.puk.Try, wellFormedPIN)
}

// replace sets target to the second half of the data if try accepts the first.
func replace(command iso7816.Command, target *applet.PIN, try func([]byte) applet.Status, wellFormed func([]byte) bool) applet.Status {
	switch {
	case command.P1 != 0:
		return applet.WrongParameters
	case len(command.Data) != 2*secretLength || !wellFormed(command.Data[secretLength:]):
		return applet.WrongData
	}
	status := try(command.Data[:secretLength])
	if status == applet.OK {
		target.Set(command.Data[secretLength:])
	}
	return status
}
