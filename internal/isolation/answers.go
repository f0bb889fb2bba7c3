package isolation

import (
	"cardbridge/internal/card/fetch"
	"cardbridge/internal/card/secrets"
	"cardbridge/pcsc"
)

// Some cards keep their last answer over a reset, and give it to whoever sends GET RESPONSE. So a
// site may send that only when the card has just told that site that there is more.

// nothingToFetch is "conditions of use not satisfied", which cards answer when they have no more.
var nothingToFetch = []byte{0x69, 0x85}

// lastAnswer is what is known of the latest exchange with a card. The reader's mu guards it.
type lastAnswer struct {
	to owner
	// inCard and inReader say that the rest of the answer waits there.
	inCard, inReader bool
	// used says that the card has had a command, and shared that it has had some from two owners.
	used, shared bool
}

// exchange is a command, or data for the reader, that is on its way.
type exchange struct {
	data                 []byte
	toReader             bool // it is for the reader, which may pass something on to the card
	passesOn             bool
	fromCard, fromReader bool // it fetches the rest of an answer from there
	t0                   bool
}

// mayFetch reports whether o may have whatever e fetches.
func (r *reader) mayFetch(o owner, e exchange) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	last := r.lastAnswer
	return (!e.fromCard || last.to == o && last.inCard) && (!e.fromReader || last.to == o && last.inReader)
}

// recordAnswer notes whether more of the response to o's exchange is waiting. response is nil
// after a failure.
func (r *reader) recordAnswer(o owner, e exchange, response []byte) {
	r.mu.Lock()
	defer r.mu.Unlock()
	last := &r.lastAnswer
	*last = lastAnswer{to: o, used: true, shared: last.shared || last.used && last.to != o}
	// A fetch that was refused, as for a wrong length or class, may be tried again.
	again := fetch.IsRefusal(response)
	switch {
	case e.toReader:
		last.inReader = fetch.Announces(response) || e.fromReader && again
		last.inCard = e.passesOn && fetch.AnnouncesInside(e.data, response)
	case e.fromCard:
		last.inCard = fetch.Announces(response) || again
	default:
		last.inCard = fetch.Announces(response) || e.t0 && fetch.MayAnnounceInT0(e.data, response, !last.shared)
	}
}

// forgetAnswer is for a card that an unseen program may have used. The caller must hold mu.
func (r *reader) forgetAnswer() { r.lastAnswer.inCard, r.lastAnswer.inReader = false, false }

// describe says what a command or control data does. It needs the turn, and the filter must have seen data.
func (c *connection) describe(data []byte, control bool) exchange {
	const classReader = 0xFF
	e := exchange{data: data, toReader: control || len(data) > 0 && data[0] == classReader, t0: c.protocol == pcsc.ProtocolT0}
	if c.consent != nil {
		e.passesOn, e.fromCard = c.consent.Filter.Unwrapped()
	}
	if fetches := fetch.IsCommand(data); e.toReader {
		e.fromReader = fetches
		e.fromCard = e.fromCard || fetch.IsCommand(secrets.PINPadCommand(data))
	} else {
		e.fromCard = e.fromCard || fetches
	}
	return e
}
