package host

import (
	"context"
	"errors"
	"sync/atomic"

	"cardbridge/host/identity"
)

// batchBytes is about the most that a batch's digests and descriptions take.
const batchBytes = 1 << 20

// identityAccess lets a page sign in and sign. The page never gets the card.
type identityAccess struct {
	*page
	busy atomic.Bool // a request is in progress
	// begun is a batch whose last message is still to come. It counts against the quota as long as the
	// page is connected. Only the goroutine that reads the page's messages uses it.
	begun    identity.Request
	reserved bool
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
	request, err := a.begun.Continue(request)
	if a.begun = (identity.Request{}); err != nil {
		return call{}, fail(codeBadRequest, "%v", err)
	}
	if r.More {
		return a.keep(request)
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
			return reply{Signatures: result.Signatures}, fail(codeIdentity, "%v", err)
		} else if err != nil {
			return reply{}, refusal(ctx, err)
		}
		a.admit()
		return reply{Token: result.Token, Data: result.Data, Algorithms: result.Algorithms, Chain: result.Chain, DataOnly: result.DataOnly, Signatures: result.Signatures}, nil
	}
	return call{run: run, done: func() { a.busy.Store(false) }}, nil
}

// keep holds the first parts of a batch, and answers at once.
func (a *identityAccess) keep(begun identity.Request) (call, error) {
	if !a.reserved {
		if err := a.quota.acquire(requestBytes, batchBytes); err != nil {
			return call{}, err
		}
	}
	a.begun, a.reserved = begun, true
	return call{run: func(context.Context) (reply, error) { return reply{}, nil }, done: func() {}}, nil
}

// close has no card to release, because a request holds one only while it runs.
func (a *identityAccess) close() {
	if a.reserved {
		a.quota.release(requestBytes, batchBytes)
	}
}
