// Package fido recognises the commands with which a page could use a token's FIDO
// applet. A page that could would name its own relying party, and so sign in as the
// user anywhere, which is what WebAuthn exists to prevent.
//
// The applet may be selected already, so a command is judged by what it is. Tokens
// differ in how they join a request that comes in parts, and any part may fail to
// arrive. The filter therefore refuses a command if it completes a request together
// with any selection of the earlier parts.
package fido

// Filter follows the commands for one reader. It must see those of all sites, one at
// a time, in the order in which the card gets them. A refused command leaves no trace.
//
// The zero value is ready. Put a zero value in its place when the card has left the
// reader, but not after a reset, because some tokens keep a chain over a reset.
type Filter struct {
	chain     chain
	envelopes fragments // commands that ENVELOPEs have begun
	frames    fragments // commands that contactless frames have begun

	// frameLeftOpen says that the card may take a command for the end of an earlier one,
	// so that its answer tells nothing about that command.
	frameLeftOpen bool

	// yubicoSelected says that the card's OATH or OTP applet answered the latest SELECT.
	yubicoSelected bool

	// What it means if the card answers the latest command with success.
	endsChain, selectsYubico bool
}

// AdmitCommand reports whether a command may be sent to the card.
func (f *Filter) AdmitCommand(raw []byte) bool {
	f.endsChain, f.selectsYubico = false, false
	j := judgement{before: f, after: *f}
	if holdsSelect(raw) || !j.transmitted(raw) {
		return false
	}
	*f = j.after
	c, ok := parse(raw)
	if !ok || c.class != 0 || c.selectsByName() || c.isEnvelope() {
		f.yubicoSelected = false
	}
	if ok && !f.frameLeftOpen {
		f.endsChain, f.selectsYubico = f.chain.endedBy(c), selectsYubico(c)
	}
	return true
}

// AdmitControl reports whether data may be sent to the reader, as a control command or
// as an attribute's value. A reader may pass either on to the card.
func (f *Filter) AdmitControl(data []byte) bool {
	f.endsChain, f.selectsYubico = false, false
	j := judgement{before: f, after: *f}
	if holdsSelect(data) || !j.control(data) {
		return false
	}
	*f = j.after
	f.yubicoSelected = false
	return true
}

// Answered takes the card's response to the command that was admitted last.
func (f *Filter) Answered(response []byte) {
	if end := len(response) - 2; end >= 0 {
		done := response[end] == 0x90 && response[end+1] == 0
		if f.endsChain && (done || response[end] == 0x61) {
			f.chain = chain{}
		}
		if f.selectsYubico && done && isYubicoGreeting(response[:end]) {
			f.yubicoSelected = true
		}
	}
	f.endsChain, f.selectsYubico = false, false
}

// ForgetSelection says that another applet may have been selected out of the filter's
// sight, by a reset or by a native program.
func (f *Filter) ForgetSelection() { f.yubicoSelected, f.selectsYubico = false, false }

// judgement holds the filter's next state until a command is known to be admitted.
// Its methods return false to refuse the command.
type judgement struct {
	before *Filter
	after  Filter
}

func (j *judgement) transmitted(raw []byte) bool {
	// The reader's own frame would complete one that the page left unfinished.
	if !j.continued(j.before.frames, nil, raw) {
		return false
	}
	c, ok := parse(raw)
	switch {
	case !ok:
		return true
	case c.class == classReader:
		// A reader that does not know the instruction may hand it to the card.
		return (!c.selectsByName() || !selectsFIDO(c, &chain{})) && j.readerCommand(c)
	case j.before.yubicoSelected && isYubicoCommand(c):
		return true
	}
	return j.command(c) && j.envelope(c)
}

// command judges a command for the card, and notes it if it is a link of a chain.
func (j *judgement) command(c command) bool {
	pending := &j.before.chain
	if isCTAP2(c, pending) || isU2F(c, pending) || maySecureRequest(c, pending) || selectsFIDO(c, pending) {
		return false
	}
	if c.chained() {
		j.after.chain.add(c, pending)
	}
	return true
}
