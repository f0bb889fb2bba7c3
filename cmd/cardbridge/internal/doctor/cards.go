package doctor

import (
	"cmp"
	"context"
	"errors"
	"slices"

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

// checkCards reports the modules, and what is left out on the cards. Reading a card selects
// applets, which can end a login, so a card to which any program is connected is left alone.
func (d *diagnosis) checkCards(ctx context.Context, states []pcsc.ReaderState, serviceErr error) {
	if d.Modules == nil {
		return
	}
	// Without the service a module may refuse to start, which is not its fault.
	reported := d.checkModules(ctx, serviceErr == nil && len(provider.CardsIn(states, nil)) == 0)
	if serviceErr != nil && !errors.Is(serviceErr, pcsc.ErrNoService) {
		return
	}
	if serviceErr != nil && d.aDaemonHasReaders() {
		d.report("card", OK, listCertificates, "The cards in the running cardbridge were not read.")
	}
	// A program may have connected while the modules were tried.
	states, _ = d.askService(ctx)
	search := provider.Search{Readers: d.Service}
	for _, state := range states {
		if state.Event&(pcsc.StateInUse|pcsc.StateExclusive) == 0 {
			search.Cards = append(search.Cards, provider.CardsIn([]pcsc.ReaderState{state}, nil)...)
		} else if state.Device == "" {
			search.Partial = true
			d.report("card", OK, listCertificates, "%s: a program is connected, so the card was not read, and no module was started.", withoutSerial(state.Reader))
		}
	}
	d.reportFindings(provider.Find(ctx, d.Modules.Providers(), search, nil).WithoutNeedlessUnlocks(), reported)
}

// checkModules returns the paths of those that it has reported as broken.
func (d *diagnosis) checkModules(ctx context.Context, start bool) (broken []string) {
	entries, err := d.Modules.Known()
	d.checkStored(Failure, pkcs11.AddedFile, err)
	if err := pkcs11.CheckOpenSCSettings(); err != nil {
		d.report("module", Warning, "", "%v.", err)
	}
	if len(entries) == 0 {
		d.pass("module", "No PKCS#11 module is installed. PIV cards need none.")
	}
	for _, h := range pkcs11.Examine(ctx, d.Modules.Config(), entries, start) {
		switch h.State {
		case pkcs11.Works, pkcs11.Loads:
			d.pass("module", "%s %s.", h.Path, h.State)
		case pkcs11.PassedOver, pkcs11.Forbidden:
			d.pass("module", "%s is not used, because %s.", h.Path, h.PassedOver)
		default:
			broken = append(broken, h.Path)
			d.reportModule(provider.Omission{Place: provider.Place{Module: h.Path}, Reason: h.Reason, Detail: h.Detail})
		}
	}
	return broken
}

func (d *diagnosis) reportModule(o provider.Omission) {
	d.report("module", Warning, "cardbridge modules", "%s: %s (%s)", o.Module, o.Reason.Explain(), o.Detail)
}

// reportFindings gives no subject, label or serial number, and no detail that could quote one.
func (d *diagnosis) reportFindings(found provider.Findings, reportedModules []string) {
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
		case o.Reason.IsOfModule() && slices.Contains(reportedModules, o.Module):
		case o.Reason.IsOfModule():
			d.reportModule(o)
		case o.Certificate == nil && o.Reason != provider.Unreadable:
			d.report("card", Warning, listCertificates, "%s: a card or token is left out. %s", where(o.Place), o.Reason.Explain())
		case o.Reason == provider.Issuer || o.Reason == provider.WrongUsage: // most cards have some of these
			d.pass("card", "%s: a certificate is left out. %s", where(o.Place), o.Reason.Explain())
		default:
			d.report("card", Warning, listCertificates, "%s: a certificate is left out. %s", where(o.Place), o.Reason.Explain())
		}
	}
}
