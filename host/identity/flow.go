package identity

import (
	"context"
	"slices"
	"sync"

	"cardbridge/host/internal/readerfilter"
	"cardbridge/host/prompt"
	"cardbridge/internal/client"
	"cardbridge/internal/provider"
	"cardbridge/pcsc"
	"cardbridge/permissions"
)

// flow is one request, from the opening of its prompt to its end.
type flow struct {
	service *Service
	visit   *permissions.Visit
	request Request
	granted bool
	// descriptions and summary are made once, because a batch gets a new view after every signature.
	descriptions []string
	summary      string
	dialog       Dialog
	result       Result
	// stoppedBy is the answer that has ended a batch while the card was signing.
	stoppedBy string

	mu sync.Mutex
	search
	started bool // false while the user is asked whether the readers may be taken from other programs
	hadKey  bool
	// working says that the card is signing or being unlocked, and signed how many items are done.
	working  bool
	signed   int
	retry    string
	attempts int
}

// readers returns those that the policy leaves to the site.
func (f *flow) readers(invited bool) pcsc.ResourceManager {
	who := client.Identity{Kind: client.Keys, Page: f.request.Page, Uninvited: !invited}
	return readerfilter.New(f.service.backend.As(who), f.visit, permissions.Identity)
}

// run returns the user's answer, and the failure if the card could not do what was asked.
func (f *flow) run(ctx context.Context) (answer permissions.Decision, err error) {
	ctx, stop := context.WithCancel(ctx)
	f.stopLook, f.due = func() {}, make(chan struct{}, 1)
	f.descriptions = f.request.descriptions()
	f.summary = summarize(f.descriptions)
	takes := f.service.config.TakesReaders
	f.started = f.invited || takes == nil || !takes()
	f.dialog = f.service.config.Open(ctx, f.view())
	outcome := "over"
	defer func() {
		f.mu.Lock() // so that no look shows a view after the outcome
		defer f.mu.Unlock()
		stop()
		f.dialog.Close(outcome)
		f.dialog = nil
	}()
	if f.started {
		go f.followCards(ctx)
	}
	for {
		given := prompt.Answer{Answer: f.stoppedBy}
		if f.stoppedBy == "" {
			if given, err = f.dialog.Next(ctx); err != nil {
				return "", err
			}
		}
		switch given.Answer {
		case "refuse":
			outcome = given.Answer
			if f.stoppedBy != "" || len(f.result.Signatures) > 0 { // the user has confirmed it, so this is no refusal
				return permissions.Once, errStopped
			}
			return "", f.standingProblem(permissions.AskingOf(ctx).Details)
		case "block":
			outcome = given.Answer
			return permissions.Block, nil
		case "once":
			f.update(func() { f.lookFurther(ctx) })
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

// lookFurther takes the next step that the user can ask for: to read cards that others are using,
// and after that to read everything afresh. The caller must hold mu.
func (f *flow) lookFurther(ctx context.Context) {
	if f.started && len(f.passedOver) == 0 {
		f.thorough = true
		for _, card := range f.cards {
			card.Forget()
		}
	}
	f.invited, f.complete, f.passedOver, f.retry = true, false, nil, ""
	if f.started {
		f.lookAgain()
		return
	}
	f.started = true
	go f.followCards(ctx)
}

// standingProblem returns what kept the user from going on, which the site may learn now that
// they have cancelled. If nobody answered, the site learns nothing of the card.
func (f *flow) standingProblem(details *permissions.AnswerDetails) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	state, problem := f.standing()
	details.CardTrouble = state == stateWaiting || state == stateSearching && f.complete
	if problem == nil || details.Unanswered || details.NotShown != nil {
		return nil
	}
	return problem
}

// update changes the flow's state, and shows it.
func (f *flow) update(change func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	change()
	if f.dialog != nil {
		f.dialog.Show(f.view())
	}
}

// keys returns those that the request accepts. The caller must hold mu.
func (f *flow) keys() []provider.Key {
	return slices.DeleteFunc(slices.Clone(f.found.Keys), func(key provider.Key) bool { return !f.request.accepts(key) })
}

// standing returns the prompt's state and, if no key can be used, why. That is nil if there is
// simply no card yet. The caller must hold mu.
func (f *flow) standing() (state string, problem *Failure) {
	keys := f.keys()
	leftOut := func(reasons ...provider.Reason) bool {
		return slices.ContainsFunc(f.found.Omissions, func(o provider.Omission) bool { return slices.Contains(reasons, o.Reason) })
	}
	switch {
	case slices.ContainsFunc(keys, func(key provider.Key) bool { return problemWith(key) == nil }):
		f.hadKey = true
		return stateChoose, nil
	case !f.started, f.complete && len(f.passedOver) > 0:
		return stateConsent, nil
	case !f.complete, leftOut(provider.Busy):
		return stateSearching, nil
	case len(keys) > 0:
		problem = problemWith(keys[0])
	case f.hadKey && !f.hasCard():
		problem = errCardRemoved
	case f.hasCard() && (len(f.found.Keys) > 0 || leftOut(provider.Empty, provider.BehindPIN)):
		problem = errNoCertificate
	case leftOut(provider.ModuleMissing, provider.WrongProcessor):
		problem = errModuleMissing
	case leftOut(provider.ModuleFailed):
		problem = errModuleFailed
	case leftOut(provider.CardFailed, provider.NeedsContact):
		problem = errCardFailed
	case len(f.found.Keys) > 0, slices.ContainsFunc(f.found.Omissions, func(o provider.Omission) bool {
		return !slices.Contains([]provider.Reason{provider.UnknownCard, provider.MemoryCard, provider.Mute, provider.SoftwareToken}, o.Reason)
	}):
		problem = errNoCertificate
	case leftOut(provider.UnknownCard, provider.MemoryCard):
		problem = errUnknownCard
	}
	return stateWaiting, problem
}

// hasCard reports whether anyone has presented a card. The caller must hold mu.
func (f *flow) hasCard() bool {
	return slices.ContainsFunc(f.cards, func(card *provider.Card) bool { return !card.IsBuiltIn() })
}
