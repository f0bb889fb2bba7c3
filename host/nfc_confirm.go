package host

import (
	"context"
	"errors"

	"cardbridge/permissions"
)

// lockView is the question whether a tag may be made read-only, as a window shows it.
type lockView struct {
	Kind    string             `json:"kind"`
	Origin  permissions.Origin `json:"origin"`
	Private bool               `json:"private,omitempty"`
}

// confirmLock is the prompt of a [permissions.Visit.Confirm].
func (p *page) confirmLock(ctx context.Context, _ bool) (permissions.Decision, error) {
	opener := p.host.config.LockPrompt
	if opener == nil {
		permissions.AskingOf(ctx).Details.NotShown = errors.New("this cardbridge shows none")
		return "", nil
	}
	dialog, outcome := opener.OpenPrompt(ctx, lockView{"nfc-lock", p.origin, p.visit.Private()}), ""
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
