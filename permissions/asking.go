package permissions

import "context"

// Asking gives Config.Ask more details about a prompt. Get it from [AskingOf].
type Asking struct {
	// Private says that the page is in a private window. Nothing is stored for such
	// a page, so Always must not be offered, and would count as Once.
	Private bool
	// Saved gets one value after Ask has returned: nil, or why the answer could not
	// be stored.
	Saved <-chan error
}

type askingKey struct{}

// AskingOf returns the details carried by the context that Config.Ask was given. For any other
// context it returns the zero value.
func AskingOf(ctx context.Context) Asking {
	asking, _ := ctx.Value(askingKey{}).(Asking)
	return asking
}
