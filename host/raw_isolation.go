package host

import (
	"cardbridge/host/internal/fido"
	"cardbridge/internal/card/secrets"
	"cardbridge/internal/isolation"
	"cardbridge/permissions"
)

// consentFor tells isolation what the site may do with a reader.
func (a *rawAccess) consentFor(reader string, pass *permissions.Pass) *isolation.Consent {
	return &isolation.Consent{KeepsState: pass.KeepsCardState, Filter: fidoRefusal{a.host.fidoFilter(reader), pass}, OnRevoke: pass.OnRevoke}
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

// fidoRefusal adapts a FIDO filter to [isolation.Filter], and writes each refusal to the audit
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
