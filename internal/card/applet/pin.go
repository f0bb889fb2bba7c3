package applet

// PIN is a PIN, or a code that unblocks one, with its retry counter. The zero value is blocked.
type PIN struct {
	Value           string
	Tries, MaxTries byte
}

// NewPIN returns a PIN that has all its tries.
func NewPIN(value string, tries byte) PIN { return PIN{value, tries, tries} }

// Set changes the PIN, and gives it all its tries again.
func (p *PIN) Set(value []byte) { *p = NewPIN(string(value), p.MaxTries) }

// Try compares a guess with the PIN, and counts it if it is wrong.
func (p *PIN) Try(guess []byte) Status {
	switch {
	case p.Tries == 0:
		return Blocked
	case string(guess) != p.Value:
		p.Tries--
		return p.TriesLeft()
	}
	p.Tries = p.MaxTries
	return OK
}

// TriesLeft returns 63Cx, which has room for at most 15 tries.
func (p *PIN) TriesLeft() Status { return triesLeft | Status(min(p.Tries, 0x0F)) }
