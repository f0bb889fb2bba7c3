package pkcs11

import (
	"cmp"
	"slices"

	"cardbridge/internal/provider"
)

func (l *library) listTokens() (tokens []token, first error) {
	slots, err := l.slots()
	if err != nil {
		return nil, err
	}
	for _, slot := range slots {
		t, err := l.readToken(slot)
		switch {
		case err == nil:
			tokens = append(tokens, t)
		case hasCode(err, ckrTokenNotRecognized), failureOf(err).isRemoval():
			// A card that belongs to another module, or that has just left, is no failure.
		default:
			first = cmp.Or(first, err)
		}
	}
	return tokens, first
}

func (l *library) readToken(slot uintptr) (t token, err error) {
	if t.SlotDescription, t.SlotFlags, err = l.slotInfo(slot); err != nil {
		return t, err
	}
	if t.tokenInfo, err = l.tokenInfo(slot); err != nil || !t.hasPIN() {
		return t, err
	}
	s, err := l.openSession(slot)
	if err != nil {
		return t, err
	}
	defer s.close()
	listed, err := l.mechanisms(slot)
	if err != nil {
		return t, err
	}
	for _, mechanism := range signingMechanisms {
		if slices.Contains(listed, uintptr(mechanism)) && l.canSign(slot, mechanism) {
			t.Mechanisms = append(t.Mechanisms, mechanism)
		}
	}
	objects, err := s.find(ckoCertificate, nil)
	for _, object := range objects {
		der, id := s.attribute(object, ckaValue, provider.MaxCertificate), s.attribute(object, ckaID, maxIDSize)
		t.Certificates = append(t.Certificates, certificate{der, id, s.has(ckoPrivateKey, id), s.has(ckoPublicKey, id)})
	}
	return t, err
}

func (s session) has(class uint64, id []byte) bool {
	objects, _ := s.find(class, id)
	return len(id) > 0 && len(objects) > 0
}
