package identity

import (
	"context"
	"errors"

	"cardbridge/internal/provider"
	"cardbridge/permissions"
)

// signNext signs what one confirmation covers: all the items that are left, or only the next if
// the policy wants a PIN for each.
func (f *flow) signNext(ctx context.Context, key provider.Key, login provider.Login) error {
	before := len(f.result.Signatures)
	items := f.request.items()[before:]
	if f.visit.Rules().PINForEachSignature {
		items = items[:1]
	}
	batch := provider.Batch{
		Algorithm: provider.Algorithm(f.request.Algorithm),
		Progress:  func(signed int) { f.update(func() { f.signed = before + signed }) },
	}
	for _, item := range items {
		batch.Digests = append(batch.Digests, item.Digest)
	}
	stopWatching := func() {}
	if len(items) > 1 {
		ctx, stopWatching = f.watchForStop(ctx)
	}
	signatures, err := key.Signer.Sign(ctx, login, batch)
	stopWatching()
	if len(signatures) > 0 {
		f.result.Signatures = append(f.result.Signatures, signatures...)
		f.visit.Audit(key.Reader(), "signed")
	}
	if _, refused := errors.AsType[*provider.WrongPINError](err); refused && len(signatures) > 0 {
		// Nobody has mistyped this PIN, so typing it again would only use up another try.
		f.visit.Audit(key.Reader(), "wrong-pin")
		return errPINRefused
	} else if f.stoppedBy != "" {
		return nil // the flow goes on with that answer
	}
	return err
}

// watchForStop returns a context that ends when the user stops the batch, closes the prompt or
// blocks the site. Once end has returned, stoppedBy has that answer.
func (f *flow) watchForStop(ctx context.Context) (signing context.Context, end func()) {
	signing, stop := context.WithCancel(ctx)
	details, ended := permissions.AskingOf(ctx).Details, make(chan struct{})
	go func() {
		defer close(ended)
		defer stop()
		for f.stoppedBy == "" {
			given, err := f.dialog.Next(signing)
			given.ClearPIN()
			switch {
			case err != nil:
				return
			case details.Unanswered: // a slow card may need longer than a prompt waits for an answer
				details.Unanswered = false
			case given.Answer == "refuse" || given.Answer == "block":
				f.stoppedBy = given.Answer
			}
		}
	}()
	return signing, func() {
		stop()
		<-ended
	}
}
