package host

import (
	"context"
	"errors"
	"sync/atomic"

	"cardbridge/host/identity"
)

// identityAccess lets a page sign in and sign. The page never gets the card.
type identityAccess struct {
	*page
	busy atomic.Bool // a request is in progress
}

func (a *identityAccess) accept(r *request) (call, error) {
	service := a.host.config.Identity
	if service == nil || !identity.IsOperation(r.Op) {
		return call{}, errOtherKind
	}
	request := identity.Request{
		Op: r.Op, Origin: a.origin, Challenge: r.Challenge,
		Certificate: r.Certificate, Digest: r.Data, Algorithm: r.Algorithm, Description: r.Description,
		Items: r.Items, Page: a.identity,
	}
	if err := request.Check(); err != nil {
		return call{}, fail(codeBadRequest, "%v", err)
	}
	if a.busy.Swap(true) {
		return call{}, fail(codeInvalidState, "this page is already waiting for a certificate or a signature")
	}
	run := func(ctx context.Context) (reply, error) {
		if a.visit.Approved() {
			a.admit()
		}
		result, err := service.Do(ctx, a.visit, request)
		if _, ofTheCard := errors.AsType[*identity.Failure](err); ofTheCard {
			return reply{}, fail(codeIdentity, "%v", err)
		} else if err != nil {
			return reply{}, refusal(ctx, err)
		}
		a.admit()
		return reply{Token: result.Token, Data: result.Data, Algorithms: result.Algorithms, Chain: result.Chain, DataOnly: result.DataOnly}, nil
	}
	return call{run: run, done: func() { a.busy.Store(false) }}, nil
}

// close has nothing to release, because a request holds a card only while it runs.
func (*identityAccess) close() {}
