// Package promptwindow lets a page's transport tell the prompter that the page's own browser
// can show its prompts.
package promptwindow

import "context"

type key struct{}

// With returns a context for a page whose browser shows a prompt when open is called with its token.
func With(ctx context.Context, open func(token string) error) context.Context {
	return context.WithValue(ctx, key{}, open)
}

// Open reports whether the page's browser has been told to show the prompt.
func Open(ctx context.Context, token string) bool {
	open, ok := ctx.Value(key{}).(func(string) error)
	return ok && open(token) == nil
}
