package host

import (
	"context"
	"errors"
	"time"

	"cardbridge/internal/provider/ndef"
	"cardbridge/permissions"
)

// lockTimeout is how long a confirmation waits for a tag. Without it, a page could lock one
// that is tapped hours later, for another purpose.
const lockTimeout = 2 * time.Minute

var errLockExpired = fail(codeNotAllowed, "no tag came within two minutes of the user's confirmation; ask again [cardbridge:expired]")

// lockView is the question whether a tag may be made read-only, as a window shows it.
type lockView struct {
	Kind    string             `json:"kind"`
	Origin  permissions.Origin `json:"origin"`
	Private bool               `json:"private,omitempty"`
}

func (a *nfcAccess) acceptMakeReadOnly(*request) (call, error) {
	return a.acceptChange(func(ctx context.Context, pass *permissions.Pass) error {
		if !pass.Preapproved() {
			if err := a.visit.Confirm(ctx, permissions.NFC, a.confirmLock); err != nil {
				return refusal(ctx, err)
			}
			var stop context.CancelFunc
			ctx, stop = context.WithTimeoutCause(ctx, lockTimeout, errLockExpired)
			defer stop()
		}
		return a.changeTag(ctx, pass, "tag-locked", func(ctx context.Context, tag ndef.Tag) error { return tag.MakeReadOnly(ctx) })
	})
}

// confirmLock is the prompt of a [permissions.Visit.Confirm].
func (a *nfcAccess) confirmLock(ctx context.Context, _ bool) (permissions.Decision, error) {
	opener := a.host.config.LockPrompt
	if opener == nil {
		permissions.AskingOf(ctx).Details.NotShown = errors.New("this cardbridge shows none")
		return "", nil
	}
	dialog, outcome := opener.OpenPrompt(ctx, lockView{"nfc-lock", a.origin, a.visit.Private()}), ""
	defer func() { dialog.Close(outcome) }()
	answer, err := dialog.Next(ctx)
	switch {
	case err != nil:
		return "", err
	case answer.Answer == "confirm":
		outcome = "once"
		return permissions.Once, nil
	case answer.Answer == "block":
		outcome = "block"
		return permissions.Block, nil
	}
	outcome = "refuse"
	return "", nil
}
