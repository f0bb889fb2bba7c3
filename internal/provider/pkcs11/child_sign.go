package pkcs11

import (
	"bytes"
	"cmp"
	"slices"

	"cardbridge/internal/provider"
)

func (l *library) unlock(at *tokenRequest, login provider.Login) (token, error) {
	s, err := l.findToken(at, func(session) bool { return true })
	if err != nil {
		return token{}, err
	}
	defer s.close()
	if err := s.logIn(login); err != nil {
		return token{}, err
	}
	defer func() { _ = s.call(logout) }()
	return l.readToken(s.slot)
}

func (l *library) sign(at *tokenRequest, r *signRequest, login provider.Login, signed func([]byte) bool) error {
	s, err := l.findToken(at, func(s session) bool { return r.Private || s.holds(r.ID, r.Certificate) })
	if err != nil {
		return err
	}
	defer s.close()
	if err := s.logIn(login); err != nil {
		return err
	}
	defer func() { _ = s.call(logout) }()
	err = s.signAll(r, login, signed)
	if err != nil && !hasCode(err, ckrPINIncorrect) && l.isEmpty(s.slot) {
		return &failure{Step: stepFindCard, Code: ckrDeviceRemoved}
	}
	return err
}

// findToken opens a session with the token that was listed. No other gets the PIN: not one of
// another name, and not the same card or its backup in another reader.
func (l *library) findToken(at *tokenRequest, isIt func(session) bool) (session, error) {
	slots, err := l.slots()
	if err != nil {
		return session{}, err
	}
	for _, slot := range slots {
		description, _, _ := l.slotInfo(slot)
		info, err := l.tokenInfo(slot)
		if err != nil || !info.Name.equal(at.Name) || at.Slot != "" && (token{SlotDescription: description}).slotName() != at.Slot {
			continue
		}
		s, err := l.openSession(slot)
		if err != nil || isIt(s) {
			return s, err
		}
		s.close()
	}
	return session{}, &failure{Step: stepFindCard, Code: ckrTokenNotPresent}
}

func (s session) holds(id, der []byte) bool {
	objects, _ := s.find(ckoCertificate, id)
	for _, object := range objects {
		if bytes.HasPrefix(s.attribute(object, ckaValue, provider.MaxCertificate), der) {
			return true
		}
	}
	return false
}

// isEmpty is asked after a failure, because modules give all sorts of errors for a pulled card.
func (l *library) isEmpty(slot uintptr) bool {
	_, err := l.tokenInfo(slot)
	return err != nil && failureOf(err).isRemoval()
}

// logIn presents the PIN once, unless the token would count it against fewer tries than the user saw.
func (s session) logIn(given provider.Login) error {
	info, err := s.library.tokenInfo(s.slot)
	if err != nil {
		return err
	}
	switch state, pin := info.pinState(), given.PIN; {
	case provider.CheckTries(state.TriesLeft, given.TriesShown) != nil:
		return &failure{Step: stepCheckTries, TokenFlags: info.Flags}
	case len(pin) == 0 && state.Pad:
	case len(pin) < max(state.MinLength, 1), state.MaxLength > 0 && len(pin) > state.MaxLength:
		return &failure{Step: stepCheckPIN, Code: ckrPINLenRange}
	}
	err = s.login(ckuUser, given.PIN)
	if hasCode(err, ckrUserAlreadyLoggedIn) {
		// Another program left the token unlocked, and our PIN has not been looked at.
		_ = s.call(logout)
		err = s.login(ckuUser, given.PIN)
	}
	// Modules have many codes for a wrong PIN. OpenSC passes on an OpenPGP card's 6982 as "not logged in".
	if f := failureOf(err); f != nil && f.Step == login.name && f.Code != ckrPINLocked &&
		(f.Code == ckrUserNotLoggedIn || triesLeft(f.TokenFlags) >= 0 && triesLeft(f.TokenFlags) != triesLeft(info.Flags)) {
		f.Code = ckrPINIncorrect
	}
	return err
}

func (s session) login(user uintptr, pin []byte) error {
	err := s.call(login, user, s.library.pointer(pin), uintptr(len(pin)))
	if err == nil || hasCode(err, ckrUserAlreadyLoggedIn) {
		return err
	}
	if info, infoErr := s.library.tokenInfo(s.slot); infoErr == nil {
		failureOf(err).TokenFlags = info.Flags
	} else if failureOf(infoErr).isRemoval() {
		return infoErr
	}
	return err
}

func (s session) signAll(r *signRequest, given provider.Login, signed func([]byte) bool) error {
	keys, err := s.find(ckoPrivateKey, r.ID)
	if err != nil || len(keys) == 0 {
		return cmp.Or(err, error(&failure{Step: stepFindKey}))
	}
	always := s.attribute(keys[0], ckaAlwaysAuthenticate, 1)
	for i, input := range r.Inputs {
		signature, err := s.signOnce(keys[0], len(always) == 1 && always[0] != 0, r, input, given)
		if f := failureOf(err); i > 0 && f != nil && f.Step == stepSecondPIN {
			// The key has just accepted this PIN, so the refusal is no sign that it wants another.
			f.Step = login.name
			return f
		}
		// Some cards forget the PIN after each signature without their module saying so.
		if i > 0 && hasCode(err, ckrUserNotLoggedIn) && failureOf(err).Step != login.name {
			_ = s.call(logout)
			if err = s.login(ckuUser, given.PIN); err == nil {
				keys, _ = s.find(ckoPrivateKey, r.ID) // a logout ends the handles of private objects
				if len(keys) == 0 {
					return &failure{Step: stepFindKey}
				}
				signature, err = s.signOnce(keys[0], false, r, input, given)
			}
		}
		if err != nil || !signed(signature) {
			return err
		}
	}
	return nil
}

func (s session) signOnce(key uintptr, wantsPIN bool, r *signRequest, input []byte, given provider.Login) ([]byte, error) {
	pointer, parameters := s.library.pointer, native.ulongs(r.Parameters...)
	if err := s.call(signInit, pointer(native.attribute(r.Mechanism, pointer(parameters), len(parameters))), key); err != nil {
		return nil, err
	}
	if wantsPIN {
		if err := s.logInForKey(key, given); err != nil {
			return nil, err
		}
	}
	// The length is not asked for first, because some modules sign to find it out.
	signature, length := make([]byte, maxSignatureSize), native.ulongs(maxSignatureSize)
	if err := s.call(signOnce, pointer(input), uintptr(len(input)), pointer(signature), pointer(length)); err != nil {
		return nil, err
	}
	return signature[:min(integer(length), maxSignatureSize)], nil
}

// logInForKey is for a key that wants a PIN before each use. Nearly always that is the PIN which the
// token has just accepted. If not, the parent remembers it, so that this guess is never made again.
func (s session) logInForKey(key uintptr, given provider.Login) error {
	pin := given.PIN
	if len(given.SecondPIN) > 0 {
		pin = given.SecondPIN
	}
	err := s.login(ckuContextSpecific, pin)
	refusals := []uint64{ckrPINIncorrect, ckrPINLenRange, ckrPINInvalid, ckrUserNotLoggedIn}
	if f := failureOf(err); f != nil && len(pin) > 0 && slices.Contains(refusals, f.Code) {
		return &failure{Step: stepSecondPIN, Code: ckrPINIncorrect, TokenFlags: f.TokenFlags, Detail: string(s.attribute(key, ckaLabel, maxIDSize))}
	}
	return err
}
