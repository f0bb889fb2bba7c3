package pkcs11

import (
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"regexp"
	"slices"
	"strings"

	"cardbridge/internal/pcscutil"
	"cardbridge/internal/provider"
	"cardbridge/pcsc"
)

// source is a module as one search sees it.
type source struct {
	config Config
	module Module
	search provider.Search
}

// list ends its child at once. A module that stayed would keep the card from programs that want it
// alone, and would not notice if one of them selected another applet.
func (s *source) list(ctx context.Context, readers ...string) provider.Findings {
	child, err := startProcess(ctx, s.config, s.module.Path)
	if err != nil {
		return s.failed(err)
	}
	defer child.stop()
	listing, err := child.ask(ctx, listTimeout, request{Module: s.module.Path, Readers: readers}, provider.Login{})
	if err != nil {
		return s.failed(err)
	}
	found := s.findings(listing.Tokens, false)
	if listing.Failure != nil {
		found = found.Add(s.failed(listing.Failure.explain(s.module.Path)))
	}
	return found
}

func (s *source) failed(err error) provider.Findings {
	reason := provider.ModuleFailed
	switch {
	case errors.Is(err, errWrongProcessor):
		reason = provider.WrongProcessor
	case errors.Is(err, provider.ErrModuleMissing):
		reason = provider.ModuleMissing
	}
	return provider.Findings{Omissions: []provider.Omission{{Place: provider.Place{Module: s.module.Path}, Reason: reason, Detail: printable(err.Error())}}}
}

// findings decides which of the tokens' certificates to offer. unlocked says that they were listed after a login.
//
// Most tokens hide their private keys until the user has logged in, so a certificate is enough.
// But a card with several PINs has a slot for each, and some modules show every certificate in
// every slot. A certificate is therefore offered only where the signs of its key are strongest,
// so that its PIN is not tried against another PIN's counter.
func (s *source) findings(tokens []token, unlocked bool) (found provider.Findings) {
	tokens = tokens[:min(len(tokens), maxSlots)]
	type onCard struct{ slot, certificate string }
	strongest := map[onCard]int{}
	for _, t := range tokens {
		for _, c := range t.Certificates {
			at := onCard{t.slotName(), string(c.DER)}
			strongest[at] = max(strongest[at], c.signsOfKey())
		}
	}
	for _, t := range tokens {
		place := s.placeOf(t)
		omit := func(o provider.Omission) {
			o.Place = place
			found.Omissions = append(found.Omissions, o)
		}
		switch {
		case t.Flags&(ckfTokenInitialized|ckfLoginRequired|ckfUserPINInitialized) == 0: // a free slot of a software store
			continue
		case !s.module.Named && place.Card == nil && !place.OnUnknownCard:
			omit(provider.Omission{Reason: provider.SoftwareToken})
			continue
		case !t.hasPIN():
			omit(provider.Omission{Reason: provider.NoPIN})
			continue
		}
		for _, c := range t.Certificates[:min(len(t.Certificates), maxCertificates)] {
			if c.signsOfKey() < strongest[onCard{t.slotName(), string(c.DER)}] {
				continue
			}
			switch parsed, err := provider.ParseCertificate(c.DER); {
			case err != nil:
				omit(provider.Omission{Reason: provider.Unreadable, Detail: err.Error()})
			case parsed.IsCA && c.signsOfKey() == 0:
				omit(provider.Omission{Reason: provider.Issuer, Certificate: parsed})
			case len(c.ID) == 0, unlocked && !c.HasPrivateKey: // only the CKA_ID leads from a certificate to its key
				omit(provider.Omission{Reason: provider.NoPrivateKey, Certificate: parsed})
			default:
				found.Keys = append(found.Keys, s.key(t, place, parsed, c.ID, unlocked))
			}
		}
		if (unlocked || t.HidesNothing) && len(t.Certificates) == 0 {
			omit(provider.Omission{Reason: provider.Empty})
		} else if !unlocked && !t.HidesNothing && !s.isPIV(place.Card, t) {
			omit(provider.Omission{Reason: provider.BehindPIN, PIN: t.pinState(), Unlock: (&signer{source: s, token: t, place: place}).unlock})
		}
	}
	return found
}

// isPIV reports whether a token is the PIV application that the built-in provider has read. That hides no certificate.
func (s *source) isPIV(card *provider.Card, t token) bool {
	earlier := s.search.Earlier
	return card != nil && (earlier.Has(card, provider.Empty) && len(t.Certificates) == 0 || slices.ContainsFunc(earlier.Keys, func(k provider.Key) bool {
		return k.Card == card && slices.ContainsFunc(t.Certificates, func(c certificate) bool { return slices.Equal(c.DER, k.Certificate.Raw) })
	}))
}

func (c certificate) signsOfKey() int {
	switch {
	case c.HasPrivateKey:
		return 2
	case c.HasPublicKey:
		return 1
	}
	return 0
}

func (s *source) key(t token, place provider.Place, certificate *x509.Certificate, id []byte, private bool) provider.Key {
	algorithms := slices.DeleteFunc(provider.AlgorithmsFor(certificate), func(a provider.Algorithm) bool {
		_, possible := mechanismFor(a, t.Mechanisms)
		return !possible
	})
	pin := t.pinState()
	pin.Second = s.config.SecondPINs.nameFor(certificate)
	return provider.Key{
		Place: place, Certificate: certificate, Algorithms: algorithms, PIN: pin,
		Signer: &signer{source: s, token: t, place: place, certificate: certificate, id: id, private: private, algorithms: algorithms},
	}
}

func (s *source) placeOf(t token) provider.Place {
	place := provider.Place{Token: printable(unpadded(t.Name.Label, labelSize)), Serial: printable(unpadded(t.Name.Serial, serialSize)), Module: s.module.Path}
	var states []pcsc.ReaderState
	for _, card := range s.search.Cards {
		states = append(states, pcsc.ReaderState{Reader: card.Reader})
	}
	if readers := pcscutil.ReadersOfSlot(t.slotName(), states); len(readers) == 1 {
		place.Card = s.search.Cards[slices.IndexFunc(s.search.Cards, func(card *provider.Card) bool { return card.Reader == readers[0] })]
	} else {
		place.OnUnknownCard = len(readers) > 0 || t.SlotFlags&ckfRemovableDevice != 0 && t.SlotFlags&ckfHWSlot != 0
	}
	return place
}

// slotName returns the slot's description. Most modules that use PC/SC put the reader's name there.
// OpenSC ends a name that it had to cut with three dots.
func (t token) slotName() string {
	name := unpadded(t.SlotDescription, maxSlotName)
	if len(name) == descriptionSize {
		name = strings.TrimSuffix(name, "...")
	}
	return cmp.Or(name, "a slot with no name")
}

// unpadded returns the text of a field. The standard pads with spaces, and some modules with zeros.
func unpadded(field []byte, size int) string {
	text, _, _ := strings.Cut(string(field[:min(len(field), size)]), "\x00")
	return strings.TrimRight(text, " ")
}

// hasPIN is false for a token that cannot tell its holder from anyone else.
func (t tokenInfo) hasPIN() bool { return t.Flags&(ckfLoginRequired|ckfUserPINInitialized) != 0 }

// pinName finds a PIN's name in the label of a token. A card with several PINs has a token for each,
// which OpenSC calls "Holder (PIN1)", or in older versions "PIN1 (Holder)".
var pinName = regexp.MustCompile(`\(([^(]*PIN.*?)\)?$|^([^()]*\bPIN[^()]*?) \(`)

func (t token) pinState() provider.PINState {
	state := t.tokenInfo.pinState()
	state.Pad = state.Pad && provider.MayHavePINPad(t.slotName())
	if match := pinName.FindStringSubmatch(unpadded(t.Name.Label, labelSize)); match != nil && match[1]+match[2] != "PIN" {
		state.Name = printable(match[1] + match[2])
	}
	return state
}

func (t tokenInfo) pinState() provider.PINState {
	state := provider.PINState{TriesLeft: triesLeft(t.Flags), Pad: t.Flags&ckfProtectedAuthenticationPath != 0}
	// Modules that do not know the lengths give zero, all ones, or a maximum below the minimum.
	if t.MinPIN <= maxPINSize {
		state.MinLength = int(t.MinPIN)
	}
	if t.MaxPIN <= maxPINSize && t.MaxPIN >= uint64(state.MinLength) {
		state.MaxLength = int(t.MaxPIN)
	}
	return state
}

// triesLeft reads a token's flags. PKCS#11 gives no count. "Count low" means that a wrong PIN has
// been entered and that the next try is not the last, so at least two are left.
func triesLeft(flags uint64) int {
	switch {
	case flags&ckfUserPINLocked != 0:
		return 0
	case flags&ckfUserPINFinalTry != 0:
		return 1
	case flags&ckfUserPINCountLow != 0:
		return 2
	}
	return -1
}
