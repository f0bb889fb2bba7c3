package permissions

import "context"

// Asking is what Config.Ask may want to know besides the question.
type Asking struct {
	// Private says that the page is in a private window. Nothing is stored for such
	// a page, so Always must not be offered, and would count as Once.
	Private bool
	// Saved gets one value after Ask has returned: nil, or why the answer could not
	// be stored.
	Saved <-chan error
}

type askingKey struct{}

// AskingOf reads the context that Config.Ask was given. For any other context it
// returns the zero value.
func AskingOf(ctx context.Context) Asking {
	asking, _ := ctx.Value(askingKey{}).(Asking)
	return asking
}
