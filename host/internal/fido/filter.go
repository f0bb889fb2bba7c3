// Package fido recognises the commands with which a page could use a token's FIDO applet. A
// page with that access could name any relying party, and so sign in as the user on any site,
// which is what WebAuthn exists to prevent.
//
// The applet may already be selected, so blocking its SELECT is not enough: the filter checks
// the contents of every command. Tokens differ in how they join a request that comes in parts,
// and any part may fail to arrive. The filter therefore refuses a command if it would complete
// a request together with any subsequence of the earlier parts.
package fido

// Filter tracks the commands sent to one reader. It must see the commands of all sites, one at
// a time, in the order in which the card gets them. A refused command is not remembered.
//
// The zero value is ready to use. Replace the filter with a zero value when the card is
// removed, but not after a reset, because some tokens keep a chain across a reset.
type Filter struct {
	chain     chain
	envelopes fragments // commands that ENVELOPEs have begun
	frames    fragments // commands that contactless frames have begun

	// frameLeftOpen says that a page has left a contactless frame unfinished. The card may
	// treat a later command as the rest of it, so its answers can no longer be trusted to be
	// about the command that was sent.
	frameLeftOpen bool

	// yubicoSelected says that the card's OATH or OTP applet answered the latest SELECT.
	yubicoSelected bool

	// These say what the filter may conclude if the card answers the latest command with
	// success.
	endsChain, selectsYubico bool

	// These are the results of Unwrapped.
	passesOn, wrapsFetch bool
}

// Unwrapped says whether the data that was admitted last has the reader pass a command on to the
// card, and whether it wraps a command that fetches the rest of an answer. That is no matter of
// FIDO, but only this filter takes wrapped commands apart.
func (f *Filter) Unwrapped() (passesOn, fetches bool) { return f.passesOn, f.wrapsFetch }

// AdmitCommand reports whether a command may be sent to the card.
func (f *Filter) AdmitCommand(raw []byte) bool {
	f.endsChain, f.selectsYubico, f.passesOn, f.wrapsFetch = false, false, false, false
	in := inspection{before: f, after: *f}
	if holdsSelect(raw) || !in.transmitted(raw) {
		return false
	}
	*f = in.after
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
	f.endsChain, f.selectsYubico, f.passesOn, f.wrapsFetch = false, false, false, false
	in := inspection{before: f, after: *f}
	if holdsSelect(data) || !in.control(data) {
		return false
	}
	*f = in.after
	f.yubicoSelected = false
	return true
}

// Answered tells the filter the card's response to the command that it admitted last.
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

// ForgetSelection tells the filter that a reset or a native program may have selected another
// applet.
func (f *Filter) ForgetSelection() { f.yubicoSelected, f.selectsYubico = false, false }

// inspection examines one command. It builds the filter's next state in after, which is kept
// only if the command is admitted. Its methods return false to refuse the command.
type inspection struct {
	before *Filter
	after  Filter
}

func (in *inspection) transmitted(raw []byte) bool {
	// The frame in which the reader sends this command would complete any frame that the page
	// left unfinished.
	if !in.continued(in.before.frames, nil, raw) {
		return false
	}
	c, ok := parse(raw)
	switch {
	case !ok:
		return true
	case c.class == classReader:
		// A reader that does not know the instruction may hand it to the card.
		return (!c.selectsByName() || !selectsFIDO(c, &chain{})) && in.readerCommand(c)
	case in.before.yubicoSelected && isYubicoCommand(c):
		return true
	}
	return in.command(c) && in.envelope(c)
}

// command checks a command for the card, and records it if it is a link of a chain.
func (in *inspection) command(c command) bool {
	pending := &in.before.chain
	if isCTAP2(c, pending) || isU2F(c, pending) || maySecureRequest(c, pending) || selectsFIDO(c, pending) {
		return false
	}
	if c.chained() {
		in.after.chain.add(c, pending)
	}
	return true
}
