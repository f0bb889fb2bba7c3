package isolation

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"cardbridge/internal/card/secrets"
	"cardbridge/internal/client"
	"cardbridge/internal/pcscutil"
	"cardbridge/pcsc"
)

// connection is a [pcsc.Card] whose commands are tracked. It takes one call at a time,
// apart from a disconnect.
type connection struct {
	pcsc.Card
	who client.Identity
	owner
	consent *Consent // nil unless the client is a site
	tracker *Tracker
	context pcsc.Context
	reader  *reader

	mode                pcsc.ShareMode
	preferred, protocol pcsc.Protocol
	generation          uint64 // of the card that it was opened on
	opened              bool   // it has been handed to its caller
	closed              bool   // the tracker's mu guards it

	// The reader's mu guards the rest.
	admittedTo uint64 // the generation of the card that it was last let use
	usedCard   uint64 // the generation of the card that it last sent anything
	// mayHaveUnseenPeer says that a connection for tags found the card in use where not all programs can
	// be seen, and has not reset it since.
	mayHaveUnseenPeer bool
	// handoverDue says that it was opened on a card that held state, and so expects none of its own.
	handoverDue  bool
	transactions int // how many it has begun and not ended
	news         resetNews
	// failure is a reset or a removal that the caller must go on hearing of, although
	// the resource manager no longer reports it because we have reconnected.
	failure error
}

// resetNews says what a site's connection is to hear of a reset that the resource manager reports.
type resetNews int

const (
	noReset       resetNews = iota // none is known, so any is passed on
	resetToHide                    // it was a handover in which the site lost nothing
	resetToReport                  // the site lost state
)

func (c *connection) locked(do func()) {
	c.reader.mu.Lock()
	defer c.reader.mu.Unlock()
	do()
}

func (c *connection) standingFailure() (err error) {
	c.locked(func() { err = c.failure })
	return err
}

func isNews(err error) bool {
	return errors.Is(err, pcsc.ErrResetCard) || errors.Is(err, pcsc.ErrRemovedCard)
}

// noteResult learns from the resource manager that the card has lost its state.
func (c *connection) noteResult(err error) error {
	if isNews(err) {
		known := false
		c.locked(func() { known, c.news = c.news == resetToReport, resetToReport })
		if !known {
			c.reader.recordPIN(c.owner, false)
		}
	}
	return err
}

func (c *connection) Transmit(ctx context.Context, protocol pcsc.Protocol, command []byte) (response []byte, err error) {
	if err := pcscutil.CheckCommand(command); err != nil {
		return nil, err
	}
	err = c.inTurn(ctx, func() (err error) {
		if err := cmp.Or(c.standingFailure(), c.reader.checkBystander(c, command)); err != nil {
			return err
		}
		if err := c.knownNews(ctx); err != nil {
			return err
		}
		if c.mode == pcsc.ShareDirect { // it may have been opened on an empty reader
			if _, err := c.reader.poll(ctx, c.context); err != nil {
				return err
			}
		}
		if readsUID(command) && c.reader.isContactless() { // the card never sees this
			response, err = c.Card.Transmit(ctx, protocol, command)
			return err
		}
		return c.afterHandover(ctx, func() (err error) {
			response, err = c.send(ctx, protocol, command)
			return err
		})
	})
	return response, c.noteResult(err)
}

// send needs the turn, and any handover must have been made.
func (c *connection) send(ctx context.Context, protocol pcsc.Protocol, command []byte) ([]byte, error) {
	if err := cmp.Or(c.standingFailure(), c.filter(Filter.AdmitCommand, command)); err != nil {
		return nil, err
	}
	e := c.describe(command, false)
	if c.consent != nil && !c.reader.mayFetch(c.owner, e) {
		// The card would have reported a reset or a removal first.
		if _, err := c.Card.Status(ctx); err != nil {
			return nil, err
		}
		return slices.Clone(nothingToFetch), nil
	}
	if c.leavesState(command) {
		c.reader.recordState(c.owner)
	}
	c.reader.recordUse(c, secrets.Authenticates(command))
	response, err := c.Card.Transmit(ctx, protocol, command)
	if err == nil && c.consent != nil {
		c.consent.Filter.Answered(response)
	}
	if !isNews(err) {
		c.reader.recordAnswer(c.owner, e, response)
	}
	c.notePIN(secrets.PINOutcome(command, response))
	return response, err
}

// knownNews returns the reset or the removal that a site's connection has met, where there is
// reason to ask. Its command would never reach the card, so it must not cause a handover.
func (c *connection) knownNews(ctx context.Context) error {
	ask := false
	c.locked(func() { ask = c.consent != nil && (c.news == resetToReport || c.mode == pcsc.ShareDirect) })
	if ask {
		if _, err := c.Card.Status(ctx); isNews(err) {
			return err
		}
	}
	return nil
}

// filter shows a site's data to its filter. It needs the turn.
func (c *connection) filter(admit func(Filter, []byte) error, data []byte) error {
	if c.consent == nil {
		c.interruptFilter()
		return nil
	}
	var interrupted, newCard bool
	c.locked(func() {
		r := c.reader
		interrupted, newCard, r.interrupted, r.newCard = r.interrupted, r.newCard, false, false
	})
	if interrupted {
		c.consent.Filter.Interrupted(newCard)
	}
	return admit(c.consent.Filter, data)
}

func (c *connection) interruptFilter() { c.locked(func() { c.reader.interrupted = true }) }

func (c *connection) notePIN(outcome secrets.Outcome) {
	switch {
	case outcome == secrets.NoPIN:
	case c.consent != nil:
		c.reader.recordPIN(c.owner, outcome == secrets.PINAccepted)
	case outcome == secrets.PINAccepted && !c.reader.holdsSitesPIN():
		// The card has told a program that it is unlocked, and no site did that.
		c.reader.recordState(c.owner)
	}
}

func (c *connection) Control(ctx context.Context, code uint32, data []byte) ([]byte, error) {
	// GET_FEATURE_REQUEST of Part 10, as pcsc-lite and as Windows number it.
	if (code == 0x42000D48 || code == 0x00313520) && len(data) == 0 {
		return c.Card.Control(ctx, code, data)
	}
	return c.toReader(ctx, data, func() ([]byte, error) {
		answer, err := c.Card.Control(ctx, code, data)
		c.notePIN(secrets.PINPadOutcome(data, answer))
		return answer, err
	})
}

func (c *connection) SetAttribute(ctx context.Context, tag uint32, value []byte) error {
	if err := c.standingFailure(); err != nil {
		return err
	}
	_, err := c.toReader(ctx, value, func() ([]byte, error) { return nil, c.Card.SetAttribute(ctx, tag, value) })
	return err
}

// toReader sends data that the reader may turn into a command, as a PIN pad does. It goes
// to whichever card is in the reader now, and not only to the connection's own.
func (c *connection) toReader(ctx context.Context, data []byte, send func() ([]byte, error)) (answer []byte, err error) {
	const shortestCommand = 4
	isProgram := c.kind == client.Program || c.kind == client.Command || c.kind == client.Module
	if isProgram && len(data) < shortestCommand || len(data) > pcsc.MaxPayload {
		return send()
	}
	// PC/SC refuses these calls during another's transaction, where a command would wait.
	if _, err := c.Card.GetAttribute(ctx, pcscutil.AttrATR); errors.Is(err, pcsc.ErrSharingViolation) {
		return nil, err
	}
	err = c.inTurn(ctx, func() error {
		if _, err := c.reader.poll(ctx, c.context); err != nil {
			return err
		}
		return c.afterHandover(ctx, func() (err error) {
			if err := c.filter(Filter.AdmitControl, data); err != nil {
				return err
			}
			e := c.describe(data, true)
			if c.consent != nil && !c.reader.mayFetch(c.owner, e) {
				answer = slices.Clone(nothingToFetch)
				return nil
			}
			c.reader.recordState(c.owner)
			c.reader.recordUse(c, true) // It may be for a PIN pad.
			answer, err = send()
			c.reader.recordAnswer(c.owner, e, answer)
			// A card that was put in meanwhile may have got the data.
			if _, gone := c.reader.poll(ctx, c.context); gone == nil {
				c.reader.recordState(c.owner)
			}
			return err
		})
	})
	return answer, err
}

func (c *connection) BeginTransaction(ctx context.Context) error {
	return afterReservations(ctx, func() error {
		if err := c.hidingHandover(ctx, func() error { return c.Card.BeginTransaction(ctx) }); err != nil {
			return err
		}
		if reserved := c.beginUse(); reserved != nil {
			_ = c.Card.EndTransaction(ctx, pcsc.LeaveCard)
			return reserved
		}
		c.locked(func() { c.transactions++ })
		return nil
	})
}

func (c *connection) Status(ctx context.Context) (status pcsc.Status, err error) {
	err = c.hidingHandover(ctx, func() (err error) {
		status, err = c.Card.Status(ctx)
		return err
	})
	return status, err
}

func (c *connection) GetAttribute(ctx context.Context, tag uint32) (value []byte, err error) {
	err = c.hidingHandover(ctx, func() (err error) {
		value, err = c.Card.GetAttribute(ctx, tag)
		return err
	})
	return value, err
}

// hidingHandover runs a call that sends the card nothing, and so can be made twice.
func (c *connection) hidingHandover(ctx context.Context, call func() error) error {
	if err := c.standingFailure(); err != nil {
		return err
	}
	err := call()
	if errors.Is(err, pcsc.ErrResetCard) && c.hasResetToHide() {
		err = c.inTurn(ctx, call)
	}
	return c.noteResult(err)
}
