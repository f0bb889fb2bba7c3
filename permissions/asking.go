package permissions

import "context"

// Asking gives Config.Ask, or the function given to [Visit.Confirm], more details about a prompt. Get it from [AskingOf].
type Asking struct {
	// Private says that the page is in a private window. Nothing is stored for such
	// a page, so Always must not be offered, and would count as Once.
	Private bool
	// Details is where Ask may say more about the answer before it returns.
	Details *AnswerDetails
	// Saved gets one value after Ask has returned: nil, or why the answer could not
	// be stored.
	Saved <-chan error

	visit *Visit
}

// Offers reports whether the prompt may offer a reader, which it may not if the policy keeps it
// from the site.
func (a Asking) Offers(reader string) bool {
	if a.visit == nil {
		return true
	}
	permits := a.visit.ReaderFilter(Raw)
	return permits == nil || permits(reader)
}

// AnswerDetails is the part of an answer that a [Decision] cannot hold.
type AnswerDetails struct {
	// Readers are the readers that the user allowed together with the site, in answer to a
	// question that named none.
	Readers []string
	// AnyCard makes a Once for a reader cover every contactless card. See [Grant.AnyCard].
	AnyCard bool
	// Closed says that the user refused by closing the prompt.
	Closed bool
	// Unanswered says that the prompt timed out, which is no refusal.
	Unanswered bool
	// CardTrouble says that the user gave up because no card could be used. That is no refusal, and
	// counts like a prompt that was not answered.
	CardTrouble bool
	// NotShown says why the prompt could not be opened.
	NotShown error
}

type askingKey struct{}

// AskingOf returns the details carried by the context that Config.Ask was given. That context
// also has the values of the one given to the [Visit.Request] that opened the prompt. For any
// other context, AskingOf returns details that lead nowhere.
func AskingOf(ctx context.Context) Asking {
	if asking, ok := ctx.Value(askingKey{}).(Asking); ok {
		return asking
	}
	return Asking{Details: &AnswerDetails{}}
}

// Browser is what a page's own browser can do for its prompts.
type Browser struct {
	// InView is called when a prompt is needed. The prompt opens once the channel is closed.
	InView func() <-chan struct{}
	// OpenWindow has the browser show the prompt that has this token.
	OpenWindow func(token string) error
}

// UseBrowser has the page's prompts go through its browser. Call it before the first request.
func (v *Visit) UseBrowser(browser Browser) { v.browser = &browser }

// OpenWindow reports whether the page's browser has been told to show the prompt.
func (a Asking) OpenWindow(token string) bool {
	return a.visit != nil && a.visit.browser.OpenWindow != nil && a.visit.browser.OpenWindow(token) == nil
}

type inViewKey struct{}

// WhenInView sets [Browser.InView] for the requests that are made with the returned context.
func WhenInView(ctx context.Context, inView func() <-chan struct{}) context.Context {
	return context.WithValue(ctx, inViewKey{}, inView)
}

// awaitView returns once the page is in view, or the question has been settled elsewhere, or
// ctx has ended. It reports whether the user should be asked now. The caller must hold mu, which
// is released during the wait.
func (v *Visit) awaitView(ctx context.Context, settled func() bool) bool {
	inView, given := ctx.Value(inViewKey{}).(func() <-chan struct{})
	if !given {
		inView = v.browser.InView
	}
	var visible <-chan struct{}
	if inView != nil {
		v.authority.mu.Unlock()
		visible = inView()
		v.authority.mu.Lock()
	}
	for seen := inView == nil; !settled() && ctx.Err() == nil; seen = v.authority.awaitChange(ctx, visible) {
		if seen {
			return true
		}
	}
	return false
}
