package permissions

import "fmt"

// refusal is what a site is told when it may not go on. The code never changes, so that a help
// desk can look it up in docs/errors.md. Neither part says anything about readers or cards.
type refusal struct{ code, message string }

func (r *refusal) Error() string { return fmt.Sprintf("%s [cardbridge:%s]", r.message, r.code) }

var (
	errRefused    = &refusal{"refused", "the user chose not to allow this now"}
	errClosed     = &refusal{"prompt-closed", "the prompt was closed without an answer"}
	errUnanswered = &refusal{"prompt-unanswered", "nobody answered the prompt"}
	errBlocked    = &refusal{"blocked", "the user has blocked this"}
	errEmbargo    = &refusal{"embargo", "the user has refused three times, so this site may not ask for ten minutes"}
	errPaused     = &refusal{"prompts-paused", "this site has opened many prompts that nobody answered; try again in two minutes"}

	errTooManyPrompts = &refusal{"too-many-prompts", "too many sites have asked lately; try again in a minute"}
	errNoPrompt       = &refusal{"no-prompt", "cardbridge could not open a window to ask"}

	errPolicyBlocks    = &refusal{"policy-blocked", "the administrator's policy does not allow this site"}
	errPolicyNoPrompts = &refusal{"policy-no-prompts", "the administrator's policy has switched prompts off"}
	errPolicyBroken    = &refusal{"policy-broken", "the administrator's policy cannot be read, which blocks every site"}

	errRevoked = &refusal{"revoked", "access was revoked"}
	errExpired = &refusal{"expired", "access was for this time, which a suspend or 16 hours have ended; connect again"}
)

// ErrCardLeft is the reason why a one-time pass ends when its card is removed.
var ErrCardLeft error = &refusal{"card-left", "the card that access was given for has left"}

// denial is a refusal together with the fuller reason that goes into the user's own log.
type denial struct {
	*refusal
	detail string
}

func howToUndo(origin Origin) string {
	return "; to undo that, run: cardbridge permissions revoke " + string(origin)
}

func blockedDenial(origin Origin) denial {
	return denial{errBlocked, "you blocked it" + howToUndo(origin)}
}

func pausedDenial(origin Origin) denial {
	return denial{errPaused, "nobody answered its last prompts, so it may not ask for two minutes" + howToUndo(origin)}
}
