package host

import (
	"cardbridge/host/internal/fido"
	"cardbridge/internal/card/secrets"
	"cardbridge/internal/cardstate"
	"cardbridge/permissions"
)

// asSite describes the page's connection to package cardstate. That package keeps the
// connection from using a card that another client has unlocked, and passes each of its
// commands through the FIDO filter.
func (p *page) asSite(reader string, pass *permissions.Pass) *cardstate.Site {
	return &cardstate.Site{
		Origin: string(p.origin), Private: p.visit.Private(),
		OthersUnseen: p.host.systemBackend.Load(), KeepsState: pass.KeepsCardState,
		Filter:   fidoRefusal{p.host.fidoFilter(reader), pass},
		OnRevoke: pass.OnRevoke, Backend: p.host.config.Backend,
	}
}

// fidoFilter returns the reader's filter. All connections to a reader share one, because a
// card joins chained commands no matter which connections sent them.
func (h *Host) fidoFilter(reader string) *fido.Filter {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.filters[reader] == nil {
		h.filters[reader] = &fido.Filter{}
	}
	return h.filters[reader]
}

// fidoRefusal adapts a FIDO filter to [cardstate.Filter], and writes each refusal to the audit
// log under the site's name.
type fidoRefusal struct {
	*fido.Filter
	pass *permissions.Pass
}

func (f fidoRefusal) AdmitCommand(command []byte) error {
	return f.refuseUnless(f.Filter.AdmitCommand(command))
}

func (f fidoRefusal) AdmitControl(data []byte) error {
	return f.refuseUnless(f.Filter.AdmitControl(data))
}

func (f fidoRefusal) Interrupted(newCard bool) {
	if f.ForgetSelection(); newCard {
		*f.Filter = fido.Filter{}
	}
}

func (f fidoRefusal) refuseUnless(admitted bool) error {
	if admitted {
		return nil
	}
	f.pass.Audit("fido-refused")
	return fail(codeNotAllowed, "pages may not send FIDO requests, select the FIDO applet, or select a name short enough to match it; use WebAuthn, or the whole name of another applet [cardbridge:fido-refused]")
}

var pinEvents = map[secrets.Outcome]string{
	secrets.PINWrong: "wrong-pin", secrets.PINBlocked: "pin-blocked",
	secrets.PUKWrong: "wrong-puk", secrets.PUKBlocked: "puk-blocked",
}

// auditPIN records a failed PIN or PUK attempt, so that the user can find out which site
// locked their card.
func (c *connection) auditPIN(outcome secrets.Outcome) {
	if event := pinEvents[outcome]; event != "" {
		c.pass.Audit(event)
	}
}
