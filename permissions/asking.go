package permissions

import "context"

// Asking gives Config.Ask more details about a prompt. Get it from [AskingOf].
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
	// NotShown says why the prompt of a [Visit.Confirm] could not be opened.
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

type inViewKey struct{}

// WhenInView returns a context with which [Visit.Request] asks nothing until the page is in
// view. Request calls inView when it needs a prompt, and waits for the channel to be closed.
func WhenInView(ctx context.Context, inView func() <-chan struct{}) context.Context {
	return context.WithValue(ctx, inViewKey{}, inView)
}

// awaitView returns once the page is in view, or the question has been decided elsewhere, or
// ctx has ended. It reports whether the user should be asked now. The caller must hold mu, which
// is released during the wait.
func (v *Visit) awaitView(ctx context.Context, decided func() bool) bool {
	a := v.authority
	inView, waits := ctx.Value(inViewKey{}).(func() <-chan struct{})
	var visible <-chan struct{}
	for seen := !waits; ; {
		if decided() || ctx.Err() != nil {
			return false
		} else if seen {
			return true
		}
		changed := a.changed.Next()
		a.mu.Unlock()
		if visible == nil {
			visible = inView()
		}
		select {
		case <-visible:
			seen = true
		case <-changed:
		case <-ctx.Done():
		}
		a.mu.Lock()
	}
}
