package openpgp

import (
	"cardbridge/internal/card/applet"
	"cardbridge/iso7816"
)

// The user's PIN (PW1) has two references, which are verified apart. The admin PIN is PW3.
const (
	refSigning = 0x81
	refUser    = 0x82
	refAdmin   = 0x83

	tries = 3

	shortestPIN, shortestAdminPIN, longestPIN = 6, 8, 127
)

func (c *Card) isVerified(reference byte) bool { return c.verified[reference-refSigning] }

func (c *Card) setVerified(reference byte, verified bool) {
	c.verified[reference-refSigning] = verified
}

func (c *Card) pin(reference byte) (pin *applet.PIN, shortest int) {
	if reference == refAdmin {
		return &c.adminPIN, shortestAdminPIN
	}
	return &c.userPIN, shortestPIN
}

// try also logs out of every use of a PIN that is guessed wrongly.
func (c *Card) try(pin *applet.PIN, guess []byte) applet.Status {
	status := pin.Try(guess)
	for reference := byte(refSigning); reference <= refAdmin; reference++ {
		if used, _ := c.pin(reference); used == pin && status != applet.OK {
			c.setVerified(reference, false)
		}
	}
	return status
}

// verify checks a PIN, tells its state when there is no data, and logs out when P1 is FF.
func (c *Card) verify(command iso7816.Command) applet.Status {
	reference := command.P2
	pin, _ := c.pin(reference)
	switch {
	case reference < refSigning || reference > refAdmin:
		return applet.WrongParameters
	case command.P1 == 0xFF && len(command.Data) == 0:
		c.setVerified(reference, false)
		return applet.OK
	case command.P1 != 0:
		return applet.WrongParameters
	case pin.Tries == 0:
		return applet.Blocked
	case len(command.Data) == 0 && c.isVerified(reference):
		return applet.OK
	case len(command.Data) == 0:
		return pin.TriesLeft()
	}
	status := c.try(pin, command.Data)
	c.setVerified(reference, status == applet.OK)
	return status
}

func (c *Card) changePIN(command iso7816.Command) applet.Status {
	if command.P1 != 0 || command.P2 != refSigning && command.P2 != refAdmin {
		return applet.WrongParameters
	}
	pin, _ := c.pin(command.P2)
	return c.replace(command.P2, pin, command.Data)
}

// unblock sets the user's PIN, with the resetting code or after the admin PIN.
func (c *Card) unblock(command iso7816.Command) applet.Status {
	const withResetCode, asAdmin = 0x0081, 0x0281
	switch parameters(command) {
	case withResetCode:
		return c.replace(refSigning, &c.resetCode, command.Data)
	case asAdmin:
		if !c.isVerified(refAdmin) {
			return applet.NotAuthenticated
		}
		return c.setPIN(refSigning, command.Data)
	}
	return applet.WrongParameters
}

// replace takes data that holds a known secret and then the new PIN. Nothing parts the two, so the
// card cuts after the length of the secret that it has.
func (c *Card) replace(reference byte, known *applet.PIN, data []byte) applet.Status {
	cut := min(len(known.Value), len(data))
	if status := c.try(known, data[:cut]); status != applet.OK {
		return status
	}
	return c.setPIN(reference, data[cut:])
}

func (c *Card) setPIN(reference byte, value []byte) applet.Status {
	pin, shortest := c.pin(reference)
	if len(value) < shortest || len(value) > longestPIN {
		return applet.WrongData
	}
	pin.Set(value)
	return applet.OK
}

// setResetCode removes the code if value is empty.
func (c *Card) setResetCode(value []byte) applet.Status {
	switch {
	case len(value) == 0:
		c.resetCode = applet.PIN{}
	case len(value) < shortestAdminPIN || len(value) > longestPIN:
		return applet.WrongData
	default:
		c.resetCode = applet.NewPIN(string(value), tries)
	}
	return applet.OK
}

// pinStatus is the data object C4.
func (c *Card) pinStatus() []byte {
	status := []byte{0, longestPIN, longestPIN, longestPIN, c.userPIN.Tries, c.resetCode.Tries, c.adminPIN.Tries}
	if c.pinLasts {
		status[0] = 1
	}
	return status
}
