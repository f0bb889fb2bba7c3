package doctor

import (
	"cmp"
	"context"
	"errors"

	"cardbridge/internal/provider"
	"cardbridge/internal/provider/pkcs11"
	"cardbridge/pcsc"
)

// Modules are the user's PKCS#11 modules and providers, on the system's PC/SC.
type Modules interface {
	Known() ([]pkcs11.Entry, error)
	Config() pkcs11.Config
	Providers() []provider.Provider
}

const listCertificates = "cardbridge certificates"

// checkCards reports the modules, and what is left out on the cards.
func (d *diagnosis) checkCards(ctx context.Context, serviceErr error) {
	if d.Modules == nil {
		return
	}
	entries, err := d.Modules.Known()
	d.checkStored(Failure, pkcs11.AddedFile, err)
	if err := pkcs11.CheckOpenSCSettings(); err != nil {
		d.report("module", Warning, "", "%v.", err)
	}
	// They are only loaded here. The search starts those that it needs, and only if no card is in use.
	modules := pkcs11.Examine(ctx, d.Modules.Config(), entries, false)
	var found provider.Findings
	if serviceErr == nil || errors.Is(serviceErr, pcsc.ErrNoService) {
		found = d.readFreeCards(ctx)
	}
	if serviceErr != nil && d.aDaemonHasReaders() {
		d.report("card", OK, listCertificates, "The cards in the running cardbridge were not read.")
	}
	if len(modules) == 0 {
		d.pass("module", "No PKCS#11 module is installed. PIV cards need none.")
	}
	for _, module := range modules {
		d.reportModule(module, found)
	}
	d.reportCards(found)
}

// readFreeCards leaves a card alone if any program is connected to it. Reading it would select
// applets, which can end that program's login.
func (d *diagnosis) readFreeCards(ctx context.Context) provider.Findings {
	states, err := d.askService(ctx) // a program may have connected while the modules were tried
	search := provider.Search{Readers: d.Service, Partial: err != nil && !errors.Is(err, pcsc.ErrNoService)}
	for _, state := range states {
		if state.Event&(pcsc.StateInUse|pcsc.StateExclusive) == 0 {
			search.Cards = append(search.Cards, provider.CardsIn([]pcsc.ReaderState{state}, nil)...)
		} else if state.Device == "" {
			search.Partial = true
			d.report("card", OK, listCertificates, "%s: a program is connected, so the card was not read, and no module was started.", withoutSerial(state.Reader))
		}
	}
	return provider.Find(ctx, d.Modules.Providers(), search, nil).WithoutNeedlessUnlocks()
}

func (d *diagnosis) reportModule(h pkcs11.Health, found provider.Findings) {
	for _, o := range found.Omissions {
		if o.Module == h.Path && o.Reason.IsOfModule() {
			h.Reason, h.Detail = o.Reason, o.Detail
		}
	}
	switch {
	case h.PassedOver != "":
		d.pass("module", "%s is not used, because %s.", h.Path, h.PassedOver)
	case h.Reason == "":
		d.pass("module", "%s %s.", h.Path, h.State)
	case h.Source == pkcs11.FromUser:
		d.report("module", Warning, "cardbridge modules remove "+d.quote(h.Path), "%s: %s (%s)", h.Path, h.Reason.Explain(), h.Detail)
	default:
		d.report("module", Warning, "", "%s: %s (%s)", h.Path, h.Reason.Explain(), h.Detail)
	}
}

// reportCards gives no subject, label or serial number, and no detail that could quote one.
func (d *diagnosis) reportCards(found provider.Findings) {
	where := func(place provider.Place) string { return cmp.Or(withoutSerial(place.Reader()), place.Module) }
	var places []string
	uses := map[string]map[provider.Use]int{}
	for _, key := range found.Keys {
		place := where(key.Place)
		if uses[place] == nil {
			places, uses[place] = append(places, place), map[provider.Use]int{}
		}
		uses[place][key.Use]++
	}
	for _, place := range places {
		d.pass("card", "%s: certificates for signing in: %d. For signing: %d.", place, uses[place][provider.SignIn], uses[place][provider.Sign])
	}
	for _, o := range found.Omissions {
		switch {
		case o.Reason.IsOfModule():
		case o.Certificate == nil && o.Reason != provider.Unreadable:
			d.report("card", Warning, listCertificates, "%s: a card or token is left out. %s", where(o.Place), o.Reason.Explain())
		case o.Reason == provider.Issuer || o.Reason == provider.WrongUsage: // most cards have some of these
			d.pass("card", "%s: a certificate is left out. %s", where(o.Place), o.Reason.Explain())
		default:
			d.report("card", Warning, listCertificates, "%s: a certificate is left out. %s", where(o.Place), o.Reason.Explain())
		}
	}
}
