package host

import (
	"context"

	"cardbridge/pcsc"
)

var errEndedByUser = fail(codeInvalidState, "the user ended this page's use of the card; connect again when the user asks for it [cardbridge:ended-by-user]")

// endConnections closes the page's connections at the user's request. The page keeps its
// contexts and its grants. A card that it had to itself is reset, because the page may have
// left it unlocked or halfway through an operation.
func (p *page) endConnections() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, c := range p.connections {
		disposition := pcsc.LeaveCard
		if c.exclusive || c.context.transactions[c.reader] == c {
			disposition = pcsc.ResetCard
		}
		p.ended[c.id] = true
		p.forget(c)
		p.calls.Go(func() { _ = c.Disconnect(context.Background(), disposition) })
	}
}

// explainEnded returns err, unless the user ended the request's connection while the request
// was running.
func (p *page) explainEnded(r *request, err error) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.ended[r.Connection] {
		return errEndedByUser
	}
	return err
}
