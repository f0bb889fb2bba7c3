package identity

import (
	"context"
	"errors"
	"slices"

	"cardbridge/host/prompt"
	"cardbridge/internal/provider"
	"cardbridge/pcsc"
)

// confirm carries the request out with the user's choice. If it returns neither done nor a
// failure, the user may go on.
func (f *flow) confirm(ctx context.Context, given prompt.Answer) (done bool, failure *Failure) {
	key, locked, valid := f.accept(given)
	if !valid { // the answer is a repeat, or the card has changed since the window was drawn
		return false, nil
	}
	defer f.update(func() {
		f.working = false
		if !done && failure == nil {
			f.lookAgain()
		}
	})
	if !f.permits(key.Place) { // the policy has changed since the search
		return false, errCardRemoved
	}
	if locked == nil && f.request.Op == opCertificate {
		f.giveCertificate(key)
		return true, nil
	}
	login, err := f.loginFor(key.PIN, given)
	defer clear(login.PIN)
	defer clear(login.SecondPIN)
	if err == nil && locked != nil {
		var found bool
		if key, found, err = f.unlock(ctx, *locked, login); err == nil && !found {
			return false, nil
		}
		login.TriesShown = -1 // the card has just accepted the PIN, and so has all its tries again
	}
	if err == nil && f.request.Op == opSignIn {
		err = f.signIn(ctx, key, login)
	} else if err == nil {
		err = f.signNext(ctx, key, login)
	}
	if err != nil {
		return false, f.handleFailure(ctx, key, err)
	}
	return len(f.result.Signatures) == len(f.request.items()), nil
}

// accept returns the key that an answer names. For a token that is to be unlocked, the key has only a place and a PIN.
func (f *flow) accept(given prompt.Answer) (key provider.Key, locked *provider.Omission, valid bool) {
	f.update(func() {
		if given.Attempt != f.attempts {
			return
		}
		f.attempts++
		keys, tokens := f.keys(), f.lockedTokens()
		if at := slices.IndexFunc(keys, func(k provider.Key) bool { return idOf(k) == given.Certificate && problemWith(k) == nil }); at >= 0 {
			key, valid = keys[at], true
		} else if at := slices.IndexFunc(tokens, func(o provider.Omission) bool { return tokenID(o.Place) == given.Certificate }); at >= 0 {
			key, locked, valid = provider.Key{Place: tokens[at].Place, PIN: tokens[at].PIN}, &tokens[at], true
		}
		if valid {
			f.stopLook()
			f.working, f.retry = locked != nil || f.request.Op != opCertificate, ""
		}
	})
	return key, locked, valid
}

func (f *flow) giveCertificate(key provider.Key) {
	f.result.Data, f.result.DataOnly = key.Certificate.Raw, key.DataOnly
	for _, algorithm := range key.Algorithms {
		f.result.Algorithms = append(f.result.Algorithms, string(algorithm))
	}
	f.mu.Lock()
	for _, issuer := range f.found.Chain(key) {
		f.result.Chain = append(f.result.Chain, issuer.Raw)
	}
	f.mu.Unlock()
	f.visit.Audit(key.Reader(), "certificate-given")
}

func (f *flow) loginFor(state provider.PINState, given prompt.Answer) (provider.Login, error) {
	login := provider.Login{TriesShown: state.TriesLeft}
	switch {
	case state.Pad && (given.PIN == "" || f.visit.Rules().RequirePINPad):
	case given.PIN == "":
		return login, provider.ErrPINFormat
	default:
		login.PIN, login.SecondPIN = []byte(given.PIN), []byte(given.SecondPIN)
	}
	return login, nil
}

// unlock lists what a token hides behind its PIN. If the site has named one of those certificates,
// the user has already confirmed the signature, and unlock returns its key.
func (f *flow) unlock(ctx context.Context, token provider.Omission, login provider.Login) (key provider.Key, found bool, err error) {
	key = provider.Key{Place: token.Place}
	behind, err := token.Unlock(ctx, login)
	if err != nil {
		return key, false, err
	}
	f.update(func() {
		f.unlocked, f.complete = f.unlocked.Add(behind), false
		// The token's other keys are in behind too, so this can tell what the key is for.
		for _, offered := range behind.Add(provider.Findings{Keys: f.found.Keys}).Offers().Keys {
			if !found && f.request.signs() && offered.Place == token.Place && f.request.accepts(offered) && problemWith(offered) == nil {
				key, found = offered, true
			}
		}
	})
	return key, found, nil
}

func (f *flow) signIn(ctx context.Context, key provider.Key, login provider.Login) error {
	algorithm := key.Algorithms[0]
	digest := algorithm.SignInDigest(string(f.request.Origin), f.request.Challenge)
	signatures, err := key.Signer.Sign(ctx, login, provider.Batch{Algorithm: algorithm, Digests: [][]byte{digest}})
	if err == nil {
		f.result.Token = &Token{key.Certificate.Raw, string(algorithm), signatures[0], tokenFormat, f.service.config.AppVersion}
		f.visit.Audit(key.Reader(), "signed-in")
	}
	return err
}

var retries = map[error]string{
	provider.ErrPINFormat: "pin-format", provider.ErrPadCancelled: "pad-cancelled", provider.ErrNotTouched: "not-touched", pcsc.ErrSharingViolation: "card-busy",
}

// handleFailure returns nil after showing a failure that the user can mend by trying again.
func (f *flow) handleFailure(ctx context.Context, key provider.Key, err error) *Failure {
	// A token's keys share its PIN, so the last try must be announced whichever is chosen next.
	retryWith := func(retry string, change func(*provider.PINState)) *Failure {
		f.update(func() {
			f.retry = retry
			f.found, f.unlocked = withPIN(f.found, key.Place, change), withPIN(f.unlocked, key.Place, change)
		})
		if key.Card != nil {
			key.Card.Forget()
		}
		return nil
	}
	if wrong, ok := errors.AsType[*provider.WrongPINError](err); ok {
		f.visit.Audit(key.Reader(), "wrong-pin")
		return retryWith("wrong-pin", func(pin *provider.PINState) { pin.TriesLeft = wrong.TriesLeft })
	}
	if fewer, ok := errors.AsType[*provider.FewerTriesError](err); ok {
		return retryWith("fewer-tries", func(pin *provider.PINState) { pin.TriesLeft = fewer.TriesLeft })
	}
	if second, ok := errors.AsType[*provider.SecondPINError](err); ok {
		retry := "second-pin"
		if second.Wrong {
			f.visit.Audit(key.Reader(), "wrong-pin")
			retry = "wrong-second-pin"
		}
		return retryWith(retry, func(pin *provider.PINState) { pin.Second = second.Name })
	}
	for cause, retry := range retries {
		if errors.Is(err, cause) && ctx.Err() == nil {
			f.update(func() { f.retry = retry })
			return nil
		}
	}
	failure := failureOf(err)
	if failure == errPINBlocked {
		f.visit.Audit(key.Reader(), "pin-blocked")
	} else if ctx.Err() == nil {
		f.service.config.Log.Warn("a card did not sign", "reason", err)
	}
	return failure
}

// withPIN changes what is known of one token's PIN.
func withPIN(found provider.Findings, token provider.Place, change func(*provider.PINState)) provider.Findings {
	found.Keys, found.Omissions = slices.Clone(found.Keys), slices.Clone(found.Omissions)
	for i := range found.Keys {
		if found.Keys[i].Place == token {
			change(&found.Keys[i].PIN)
		}
	}
	for i := range found.Omissions {
		if found.Omissions[i].Place == token {
			change(&found.Omissions[i].PIN)
		}
	}
	return found
}
