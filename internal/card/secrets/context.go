package secrets

import "context"

type alwaysMaskKey struct{}

// AlwaysMask marks the commands that are sent with the returned context as masked even where
// secrets were asked for. It is for a PIN that a person typed into cardbridge's own prompt, which
// promises not to keep it.
func AlwaysMask(ctx context.Context) context.Context {
	return context.WithValue(ctx, alwaysMaskKey{}, true)
}

// MustMask reports whether ctx comes from [AlwaysMask].
func MustMask(ctx context.Context) bool { return ctx.Value(alwaysMaskKey{}) != nil }
