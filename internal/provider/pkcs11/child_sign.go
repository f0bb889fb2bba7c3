package pkcs11

import "bytes"

func (l *library) sign(r *signRequest, pin []byte) ([]byte, error) {
	s, info, id, err := l.findCard(r)
	if err != nil {
		return nil, err
	}
	defer s.close()
	switch state := info.pinState(); {
	case state.TriesLeft == 0:
		return nil, &failure{Step: stepCheckPIN, Code: ckrPINLocked}
	case state.Pad:
		pin = nil
	case len(pin) < max(state.MinLength, 1), state.MaxLength > 0 && len(pin) > state.MaxLength:
		return nil, &failure{Step: stepCheckPIN, Code: ckrPINLenRange}
	}
	err = s.login(ckuUser, pin)
	if hasCode(err, ckrUserAlreadyLoggedIn) {
		// Another program left the token unlocked, and our PIN has not been looked at.
		_ = s.call(logout)
		err = s.login(ckuUser, pin)
	}
	if err != nil {
		return nil, err
	}
	defer func() { _ = s.call(logout) }()
	signature, err := s.signWithKey(id, r, pin)
	if err != nil && !hasCode(err, ckrPINIncorrect) && l.isEmpty(s.slot) {
		return nil, &failure{Step: stepFindCard, Code: ckrDeviceRemoved}
	}
	return signature, err
}

// findCard opens a session with the token that was listed, and returns the certificate's CKA_ID.
// The token must have the same name and still hold the certificate, or it does not get the PIN.
func (l *library) findCard(r *signRequest) (session, tokenInfo, []byte, error) {
	slots, err := l.slots()
	if err != nil {
		return session{}, tokenInfo{}, nil, err
	}
	for _, slot := range slots {
		info, err := l.tokenInfo(slot)
		if err != nil || !info.Name.equal(r.Token) {
			continue
		}
		s, err := l.openSession(slot)
		if err != nil {
			return session{}, tokenInfo{}, nil, err
		}
		objects, _ := s.find(ckoCertificate, nil)
		for _, object := range objects {
			id := s.attribute(object, ckaID, maxIDSize)
			if id != nil && bytes.Equal(s.attribute(object, ckaValue, maxCertificateSize), r.Certificate) {
				return s, info, id, nil
			}
		}
		s.close()
	}
	return session{}, tokenInfo{}, nil, &failure{Step: stepFindCard, Code: ckrTokenNotPresent}
}

// isEmpty is asked after a failure, because modules give all sorts of errors for a pulled card.
func (l *library) isEmpty(slot uintptr) bool {
	_, err := l.tokenInfo(slot)
	return err != nil && failureOf(err).isRemoval()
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

func (s session) signWithKey(id []byte, r *signRequest, pin []byte) ([]byte, error) {
	keys, err := s.find(ckoPrivateKey, id)
	if err != nil {
		return nil, err
	}
	if len(keys) == 0 {
		return nil, &failure{Step: stepFindKey}
	}
	always := s.attribute(keys[0], ckaAlwaysAuthenticate, 1)
	pointer, parameters := s.library.pointer, native.ulongs(r.Parameters...)
	if err := s.call(signInit, pointer(native.attribute(r.Mechanism, pointer(parameters), len(parameters))), keys[0]); err != nil {
		return nil, err
	}
	// Such a key wants the PIN again. The token has just accepted it, so this cannot cost a try.
	if len(always) == 1 && always[0] != 0 {
		if err := s.login(ckuContextSpecific, pin); err != nil {
			return nil, err
		}
	}
	// The length is not asked for first, because some modules sign to find it out.
	signature, length := make([]byte, maxSignatureSize), native.ulongs(maxSignatureSize)
	if err := s.call(signOnce, pointer(r.Input), uintptr(len(r.Input)), pointer(signature), pointer(length)); err != nil {
		return nil, err
	}
	return signature[:min(integer(length), maxSignatureSize)], nil
}
