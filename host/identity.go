package host

import (
	"context"
	"errors"

	"cardbridge/host/identity"
	"cardbridge/pcsc"
)

// acceptIdentity accepts a request to sign in or to sign. It needs no context, because the page
// never gets the card. The caller must hold mu.
func (p *page) acceptIdentity(r *request) (call, error) {
	request := identity.Request{
		Op: r.Op, Origin: p.origin, Challenge: r.Challenge,
		Certificate: r.Certificate, Digest: r.Data, Algorithm: r.Algorithm, Description: r.Description,
	}
	if err := request.Check(); err != nil {
		return call{}, fail(codeBadRequest, "%v", err)
	}
	if p.identifying {
		return call{}, fail(codeInvalidState, "this page is already waiting for a certificate or a signature")
	}
	p.identifying = true
	run := func(ctx context.Context) (reply, error) {
		result, err := p.host.config.Identity.Do(ctx, p.visit, request)
		if _, ofTheCard := errors.AsType[*identity.Failure](err); ofTheCard {
			return reply{}, fail(codeIdentity, "%v", err)
		} else if err != nil && ctx.Err() != nil {
			return reply{}, pcsc.ErrCancelled
		} else if err != nil {
			return reply{}, fail(codeNotAllowed, "%v", err)
		}
		return reply{Token: result.Token, Data: result.Data, Algorithms: result.Algorithms}, nil
	}
	return call{run, func() { p.identifying = false }}, nil
}
