package identity

import (
	"crypto/sha256"
	"crypto/x509"
	"fmt"
	"slices"
	"strings"
	"time"

	"cardbridge/internal/provider"
	"cardbridge/internal/text/escape"
	"cardbridge/permissions"
)

// The states of a prompt.
const (
	stateConsent   = "consent"   // the user is asked before readers or cards are taken from other programs
	stateSearching = "searching" // the cards are being read, or one is busy
	stateWaiting   = "waiting"   // no certificate can be used, for the reason in Problem if there is one
	stateChoose    = "choose"
	stateWorking   = "working" // the card is signing, and may want its PIN pad or a touch
)

// view is the prompt as js/src/prompt shows it. A released extension draws it too, so it only grows.
type view struct {
	Kind    string             `json:"kind"` // always "identity"
	Op      string             `json:"op"`
	Origin  permissions.Origin `json:"origin"`
	Private bool               `json:"private,omitempty"`
	// Description is the site's own words. For a batch it sums Items up, for an extension that knows no batches.
	Description string `json:"description,omitempty"`
	// Batch is set if there are several things to sign.
	Batch        *batchView        `json:"batch,omitempty"`
	State        string            `json:"state"`
	Certificates []certificateView `json:"certificates"`
	// Locked are tokens that may show more once they have their PIN. One is confirmed as a certificate is.
	Locked  []tokenView   `json:"locked,omitempty"`
	LeftOut []leftOutView `json:"leftOut,omitempty"`
	// NoCard says that nobody has presented a card, whatever else is wrong.
	NoCard bool `json:"noCard,omitempty"`
	// More says that the answer "once" would read something that has been left unread.
	More bool `json:"more,omitempty"`
	// Problem is the code of a [Failure], which the site gets if the user now cancels.
	Problem string `json:"problem,omitempty"`
	// Retry says why the user must try again: wrong-pin, pin-format, pad-cancelled or not-touched.
	Retry string `json:"retry,omitempty"`
	// Notice is for the reasons that a released extension has no words for: fewer-tries, card-busy,
	// second-pin and wrong-second-pin.
	Notice string `json:"notice,omitempty"`
	// Attempts counts the confirmations so far. The next one must repeat it.
	Attempts int `json:"attempts"`
}

type batchView struct {
	Count  int `json:"count"`
	Signed int `json:"signed"`
	// Items are the site's words for each. They are left out while the card is signing, when a view
	// follows every signature.
	Items []string `json:"items,omitempty"`
	// PINForEach says that one confirmation signs only the next item.
	PINForEach bool `json:"pinForEach,omitempty"`
}

// placeView tells one card from another.
type placeView struct {
	Token  string `json:"token"`
	Serial string `json:"serial,omitempty"`
	Reader string `json:"reader,omitempty"`
}

type tokenView struct {
	// ID names one card's stay in one reader, and for a certificate that too.
	ID string `json:"id"`
	placeView
	// PIN is nil where none is needed.
	PIN *pinView `json:"pin,omitempty"`
}

type certificateView struct {
	tokenView
	Subject    string    `json:"subject"`
	Issuer     string    `json:"issuer"`
	ValidUntil time.Time `json:"validUntil"`
	// Problem is the code of the [Failure] that keeps this certificate from being used.
	Problem string `json:"problem,omitempty"`
	Touch   bool   `json:"touch,omitempty"`
}

type pinView struct {
	Name      string `json:"name,omitempty"`
	TriesLeft int    `json:"triesLeft"` // -1 if the card does not say
	Pad       bool   `json:"pad,omitempty"`
	// MayType says that the user may type the PIN into the prompt although there is a PIN pad.
	MayType   bool `json:"mayType,omitempty"`
	MinLength int  `json:"minLength,omitempty"`
	MaxLength int  `json:"maxLength,omitempty"`
	// Second names a further PIN, which goes into the answer's secondPin.
	Second string `json:"second,omitempty"`
}

// The reasons for which a usable certificate is of no use for one request. The others are [provider.Reason]s.
const (
	reasonNotForSignIn  = "not-for-sign-in"
	reasonNotForSigning = "not-for-signing"
	reasonNotAskedFor   = "not-asked-for"
	reasonDataOnly      = "data-only"
	// reasonInUse is for a card that is left alone until the user says otherwise.
	reasonInUse = "in-use"
)

type leftOutView struct {
	Reason string `json:"reason"`
	placeView
	Subject string `json:"subject,omitempty"`
	Module  string `json:"module,omitempty"`
	// Holder is who is using a card, if that is known.
	Holder string `json:"holder,omitempty"`
}

func tokenID(place provider.Place) string {
	stay := uint64(0)
	if place.Card != nil {
		stay = place.Card.Stay
	}
	return fmt.Sprintf("%.16x", sha256.Sum256(fmt.Appendf(nil, "%d %q %q %q", stay, place.Module, place.Token, place.Serial)))
}

func idOf(key provider.Key) string {
	return fmt.Sprintf("%.16x", sha256.Sum256(append([]byte(tokenID(key.Place)), key.Certificate.Raw...)))
}

func isValidNow(key provider.Key) bool {
	now := time.Now()
	return !now.Before(key.Certificate.NotBefore) && !now.After(key.Certificate.NotAfter)
}

// problemWith says why a key cannot be used now, or returns nil.
func problemWith(key provider.Key) *Failure {
	switch {
	case !isValidNow(key):
		return errExpired
	case key.PIN.TriesLeft == 0:
		return errPINBlocked
	}
	return nil
}

// view describes the flow as it is now. The caller must hold mu.
func (f *flow) view() view {
	v := view{
		Kind: "identity", Op: f.request.viewOp(), Origin: f.request.Origin, Private: f.visit.Private(), Description: f.summary, Batch: f.describeBatch(),
		Certificates: []certificateView{}, LeftOut: f.leftOut(), Attempts: f.attempts,
		NoCard: f.complete && !f.hasCard(), More: f.complete && (f.found.More || len(f.passedOver) > 0),
	}
	state, problem := f.standing()
	if v.State = state; problem != nil {
		v.Problem = problem.code
	}
	for _, key := range f.keys() {
		v.Certificates = append(v.Certificates, f.describe(key))
	}
	for _, token := range f.lockedTokens() {
		v.Locked = append(v.Locked, tokenView{tokenID(token.Place), describePlace(token.Place), f.describePIN(token.PIN)})
	}
	switch {
	case f.working:
		v.State, v.Problem = stateWorking, ""
	case state != stateChoose && len(v.Locked) == 0:
	case slices.Contains([]string{"wrong-pin", "pin-format", "pad-cancelled", "not-touched"}, f.retry):
		v.Retry = f.retry
	default:
		v.Notice = f.retry
	}
	return v
}

func (f *flow) describeBatch() *batchView {
	items := f.request.items()
	if len(items) < 2 {
		return nil
	}
	v := &batchView{Count: len(items), Signed: f.signed, PINForEach: f.visit.Rules().PINForEachSignature}
	if !f.working {
		v.Items = f.descriptions
	}
	return v
}

func (f *flow) describe(key provider.Key) certificateView {
	c := key.Certificate
	v := certificateView{
		tokenView: tokenView{ID: idOf(key), placeView: describePlace(key.Place)},
		Subject:   shown(provider.ShortName(c.Subject)), Issuer: shown(provider.ShortName(c.Issuer)), ValidUntil: c.NotAfter,
	}
	if problem := problemWith(key); problem != nil {
		v.Problem = problem.code
	}
	if f.request.Op != opCertificate {
		v.PIN, v.Touch = f.describePIN(key.PIN), key.Touch
	}
	return v
}

func describePlace(p provider.Place) placeView {
	return placeView{shown(p.Token), shown(p.Serial), shown(p.Reader())}
}

func (f *flow) describePIN(p provider.PINState) *pinView {
	return &pinView{p.Name, p.TriesLeft, p.Pad, p.Pad && !f.visit.Rules().RequirePINPad, p.MinLength, p.MaxLength, p.Second}
}

// lockedTokens returns those that are worth unlocking. A card that already offers a key is not, until
// the user asks for more, or every card with two PINs would ask for the wrong one. The caller must hold mu.
func (f *flow) lockedTokens() (tokens []provider.Omission) {
	keys := f.keys()
	for _, o := range f.found.Omissions {
		served := slices.ContainsFunc(keys, func(k provider.Key) bool {
			return isValidNow(k) && (k.Place == o.Place || k.Card != nil && k.Card == o.Card)
		})
		if o.Reason == provider.BehindPIN && o.PIN.TriesLeft != 0 && (!served || f.thorough) {
			tokens = append(tokens, o)
		}
	}
	return tokens
}

// leftOut lists all that was seen and is not offered. The caller must hold mu.
func (f *flow) leftOut() (all []leftOutView) {
	add := func(reason string, place provider.Place, certificate *x509.Certificate) {
		v := leftOutView{Reason: reason, placeView: describePlace(place), Module: escape.Text(place.Module)}
		if certificate != nil {
			v.Subject = shown(provider.ShortName(certificate.Subject))
		}
		if reason == reasonInUse || reason == string(provider.Busy) {
			v.Holder = shown(f.service.backend.Holder(place.Reader(), f.request.Page))
		}
		all = append(all, v)
	}
	for _, card := range f.passedOver {
		add(reasonInUse, provider.Place{Card: card}, nil)
	}
	for _, o := range f.found.Omissions {
		if o.Reason != provider.BehindPIN && o.Reason != provider.Issuer {
			add(string(o.Reason), o.Place, o.Certificate)
		}
	}
	listed := f.keys()
	for _, key := range f.found.Keys {
		// An all-purpose key has an entry for each use, and the one for this request's use says more.
		same := func(other provider.Key) bool { return idOf(other) == idOf(key) }
		hasBetter := key.Use != f.request.use() && slices.ContainsFunc(f.found.Keys, func(other provider.Key) bool { return same(other) && other.Use != key.Use })
		if !hasBetter && !slices.ContainsFunc(listed, same) {
			add(f.request.whyNot(key), key.Place, key.Certificate)
		}
	}
	return all
}

// shown bounds a card's text, and spells out what could disguise it.
func shown(text string) string { return escape.Words(fmt.Sprintf("%.120s", text)) }

// siteText does that for a site's description, whose lines become one so that it cannot push the
// rest of the prompt out of view.
func siteText(text string) string { return escape.Words(strings.Join(strings.Fields(text), " ")) }
