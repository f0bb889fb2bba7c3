package host

import (
	"cardbridge/host/internal/fido"
	"cardbridge/internal/card/secrets"
	"cardbridge/internal/cardstate"
	"cardbridge/permissions"
)

// asSite describes the page's connection to package cardstate, which keeps it from other
// clients' card state and shows each of its commands to the FIDO filter.
func (p *page) asSite(reader string, pass *permissions.Pass) *cardstate.Site {
	return &cardstate.Site{
		Origin: string(p.origin), Private: p.visit.Private(),
		OthersUnseen: p.host.config.SystemBackend, KeepsState: pass.KeepsCardState,
		Filter:   fidoRefusal{p.host.fidoFilter(reader), pass},
		OnRevoke: pass.OnRevoke, Backend: p.host.config.Backend,
	}
}

// fidoFilter is shared by all connections to a reader, because a card joins the links of
// a chain whichever connections they came by.
func (h *Host) fidoFilter(reader string) *fido.Filter {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.filters[reader] == nil {
		h.filters[reader] = &fido.Filter{}
	}
	return h.filters[reader]
}

// fidoRefusal is a [cardstate.Filter] that records each refusal against one site.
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
	return fail(codeNotAllowed, "pages may not send FIDO requests, select the FIDO applet, or select a name short enough to match it; use WebAuthn, or the whole name of another applet")
}

var pinEvents = map[secrets.Outcome]string{
	secrets.PINWrong: "wrong-pin", secrets.PINBlocked: "pin-blocked",
	secrets.PUKWrong: "wrong-puk", secrets.PUKBlocked: "puk-blocked",
}

// auditPIN records a failed try, so that the user can find out which site locked their card.
func (c *connection) auditPIN(outcome secrets.Outcome) {
	if event := pinEvents[outcome]; event != "" {
		c.pass.Audit(event)
	}
}
