package identity

import (
	"context"
	"errors"
	"slices"
	"sync"

	"cardbridge/host/prompt"
	"cardbridge/internal/provider"
	"cardbridge/pcsc"
	"cardbridge/permissions"
)

// flow is one request, from the opening of its prompt to its end.
type flow struct {
	service *Service
	visit   *permissions.Visit
	readers pcsc.ResourceManager // those that the policy leaves to the site
	request Request
	dialog  Dialog
	result  Result

	mu       sync.Mutex
	state    string
	keys     []provider.Key // those that the request accepts
	problem  *Failure       // why none of them can be used
	hadKey   bool
	retry    string
	attempts int
	signing  bool
}

// run returns the user's answer, and the failure if the card could not do what was asked.
func (f *flow) run(ctx context.Context, granted bool) (answer permissions.Decision, err error) {
	ctx, stop := context.WithCancel(ctx)
	f.state = stateSearching
	if takes := f.service.config.TakesReaders; !granted && takes != nil && takes() {
		f.state = stateConsent
	}
	f.dialog = f.service.config.Open(ctx, f.view())
	outcome := "over"
	defer func() {
		stop() // first, so that no search shows a view after the outcome
		f.dialog.Close(outcome)
	}()
	startSearch := sync.OnceFunc(func() {
		f.update(func() { f.state = stateSearching })
		go f.search(ctx, f.takeFindings)
	})
	if f.state == stateSearching {
		startSearch()
	}
	for {
		given, err := f.dialog.Next(ctx)
		if err != nil {
			return "", err
		}
		switch given.Answer {
		case "refuse":
			outcome = given.Answer
			return "", f.standingProblem(ctx)
		case "block":
			outcome = given.Answer
			return permissions.Block, nil
		case "once":
			startSearch()
		case "confirm":
			done, failure := f.confirm(ctx, given)
			given.ClearPIN()
			if failure != nil {
				if ctx.Err() == nil { // if the site has withdrawn its request, the card is not at fault
					outcome = failure.code
				}
				return permissions.Once, failure
			} else if done {
				outcome = "done"
				return permissions.Once, nil
			}
		}
	}
}

// standingProblem returns what kept the user from going on, which the site may learn now that
// they have cancelled. If nobody answered, the site learns nothing of the card.
func (f *flow) standingProblem(ctx context.Context) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if details := permissions.AskingOf(ctx).Details; f.problem == nil || details.Unanswered || details.NotShown != nil {
		return nil
	}
	return f.problem
}

// update changes the flow's state, and shows it.
func (f *flow) update(change func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	change()
	f.dialog.Show(f.view())
}

// view needs mu.
func (f *flow) view() view {
	v := view{
		Kind: "identity", Op: f.request.Op, Origin: f.request.Origin, Private: f.visit.Private(), Description: siteText(f.request.Description),
		State: f.state, Certificates: []certificateView{}, Retry: f.retry, Attempts: f.attempts,
	}
	if f.signing {
		v.State = stateWorking
	}
	if f.problem != nil {
		v.Problem = f.problem.code
	}
	for _, key := range f.keys {
		v.Certificates = append(v.Certificates, describe(key, f.request.Op != opCertificate))
	}
	return v
}

func (f *flow) takeFindings(found findings) {
	if found.err != nil && !found.partial {
		f.service.config.Log.Warn("cannot read every card's certificates", "reason", found.err)
	}
	f.update(func() {
		keys := slices.DeleteFunc(slices.Clone(found.keys), func(key provider.Key) bool { return !f.request.accepts(key) })
		for i, key := range keys {
			// A search that began before a wrong PIN must not give the user a try back.
			if old, known := f.find(idOf(key)); known && f.attempts > 0 && f.keys[old].PIN.TriesLeft >= 0 {
				keys[i].PIN.TriesLeft = min(key.PIN.TriesLeft, f.keys[old].PIN.TriesLeft)
			}
		}
		f.keys, f.problem = keys, nil
		switch {
		case slices.ContainsFunc(keys, func(key provider.Key) bool { return problemWith(key) == nil }):
			f.state, f.hadKey = stateChoose, true
		case found.partial:
			f.state = stateSearching
		default:
			f.state, f.problem, f.retry = stateWaiting, f.explain(found), ""
		}
	})
}

// explain says why no key can be used, or returns nil if there is simply no card yet. It needs mu.
func (f *flow) explain(found findings) *Failure {
	switch {
	case len(f.keys) > 0:
		return problemWith(f.keys[0])
	case f.hadKey && !found.hasCard:
		return errCardRemoved
	case errors.Is(found.err, provider.ErrModuleMissing), errors.Is(found.err, provider.ErrModuleFailed):
		return failureOf(found.err)
	case len(found.keys) > 0:
		return errNoCertificate
	case found.hasCard && found.err != nil:
		return errCardFailed
	case found.hasCard:
		return errUnknownCard
	}
	return nil
}

// find needs mu.
func (f *flow) find(id string) (at int, known bool) {
	at = slices.IndexFunc(f.keys, func(key provider.Key) bool { return idOf(key) == id })
	return at, at >= 0
}

// confirm carries the request out with the chosen key. If it returns neither done nor a
// failure, the user may try again.
func (f *flow) confirm(ctx context.Context, given prompt.Answer) (done bool, failure *Failure) {
	var key provider.Key
	var usable bool
	f.update(func() {
		if given.Attempt != f.attempts {
			return
		}
		f.attempts++
		if at, known := f.find(given.Certificate); known && problemWith(f.keys[at]) == nil {
			key, usable, f.signing, f.retry = f.keys[at], true, f.request.Op != opCertificate, ""
		}
	})
	if !usable { // the answer is a repeat, or the card has changed since the window was drawn
		return false, nil
	}
	if len(f.permitted(ctx, []provider.Key{key})) == 0 { // the policy has changed since the search
		return false, errCardRemoved
	}
	if f.request.Op == opCertificate {
		f.result.Data = key.Certificate.Raw
		for _, algorithm := range key.Algorithms {
			f.result.Algorithms = append(f.result.Algorithms, string(algorithm))
		}
		f.visit.Audit(key.Reader, "certificate-given")
		return true, nil
	}
	err := f.sign(ctx, key, given.PIN)
	if err == nil {
		return true, nil
	}
	return false, f.handleFailure(ctx, key, err)
}

func (f *flow) sign(ctx context.Context, key provider.Key, typed string) error {
	algorithm, digest := provider.Algorithm(f.request.Algorithm), f.request.Digest
	if f.request.Op == opSignIn {
		algorithm = key.Algorithms[0]
		digest = algorithm.SignInDigest(string(f.request.Origin), f.request.Challenge)
	}
	var pin []byte
	if !key.PIN.Pad {
		if pin = []byte(typed); len(pin) == 0 {
			return provider.ErrPINFormat
		}
		defer clear(pin)
	}
	signature, err := key.Signer.Sign(ctx, pin, algorithm, digest)
	if err != nil {
		return err
	}
	// This also keeps a certificate from standing in front of another slot's key.
	if !algorithm.Verify(key.Certificate.PublicKey, digest, signature) {
		return errors.New("the signature does not fit the certificate")
	}
	if f.request.Op == opSign {
		f.result.Data = signature
		f.visit.Audit(key.Reader, "signed")
		return nil
	}
	f.result.Token = &Token{key.Certificate.Raw, string(algorithm), signature, tokenFormat, f.service.config.AppVersion}
	f.visit.Audit(key.Reader, "signed-in")
	return nil
}

var retries = map[error]string{provider.ErrPINFormat: "pin-format", provider.ErrPadCancelled: "pad-cancelled", provider.ErrNotTouched: "not-touched"}

// handleFailure returns nil after showing a failure that the user can mend by trying again.
func (f *flow) handleFailure(ctx context.Context, key provider.Key, err error) *Failure {
	if wrong, ok := errors.AsType[*provider.WrongPINError](err); ok {
		f.visit.Audit(key.Reader, "wrong-pin")
		f.update(func() {
			for i, other := range f.keys {
				// A token's keys share its PIN, so the last try must be announced whichever is chosen next.
				if other.Reader == key.Reader && other.Token == key.Token {
					f.keys[i].PIN.TriesLeft = wrong.TriesLeft
				}
			}
			f.signing, f.retry = false, "wrong-pin"
		})
		return nil
	}
	for cause, retry := range retries {
		if errors.Is(err, cause) {
			f.update(func() { f.signing, f.retry = false, retry })
			return nil
		}
	}
	failure := failureOf(err)
	if failure == errPINBlocked {
		f.visit.Audit(key.Reader, "pin-blocked")
	} else if ctx.Err() == nil {
		f.service.config.Log.Warn("a card did not sign", "reason", err)
	}
	return failure
}
