package native

import (
	"context"
	"errors"
	"slices"

	"cardbridge/internal/pcscutil"
	"cardbridge/internal/text/escape"
	"cardbridge/pcsc"
	"cardbridge/permissions"
)

// manage answers the popup, the command line and other cardbridge processes.
func (d *Daemon) manage(ctx context.Context, o opening, origin permissions.Origin) report {
	r, authority := report{Release: d.config.Release}, d.config.Authority
	var err error
	switch onDemand := d.config.IdleExit > 0; {
	case o.Kind == kindStatus:
		d.describeSite(&r, origin)
		err = d.listReaders(ctx, &r)
	case o.Kind == kindPrivateStatus:
		d.describePrivateSite(&r, origin)
		err = d.listReaders(ctx, &r)
	case o.Kind == kindGrants:
		r.note(authority.Save())
		r.Grants, err = authority.Grants()
		if d.config.OnSync != nil {
			d.config.OnSync()
		}
	case o.Kind == kindRevoke:
		r.Revoked, err = authority.Revoke(origin, o.Reader)
		if !o.ToAll {
			// Another daemon would notice the changed file by itself, but perhaps some APDUs later.
			_, _ = Sync(d.config.Home)
		}
	case o.Kind == kindPrivateRevoke:
		r.Revoked = authority.RevokePrivate(origin, o.Reader)
	case o.Kind == kindBlock:
		err = authority.Put(permissions.Grant{Origin: origin, Reader: o.Reader, Decision: permissions.Block})
	case o.Kind == kindEnd:
		d.config.Monitor.EndPage(o.Page)
	case o.Kind == kindRetire && onDemand:
		d.GiveWay()
		if !authority.HasOneTimeGrants() {
			d.stopIfAtMost(1)
		}
	case o.Kind == kindReplace && d.isOutdated():
		d.stopForUpdate()
	case o.Kind == kindReplace && onDemand:
		d.stop()
	default:
		return failed("BAD_REQUEST", "this cardbridge does not take that request")
	}
	r.note(err)
	return r
}

func (r *report) note(problem error) {
	if problem != nil {
		r.Problems = append(r.Problems, problem.Error())
	}
	if e, ok := errors.AsType[*permissions.UnsavedError](problem); ok {
		r.Unsaved = &unsaved{e.What, e.Cause.Error()}
	}
}

func (d *Daemon) describeSite(r *report, origin permissions.Origin) {
	r.note(d.config.Authority.Save())
	grants, err := d.config.Authority.Grants()
	r.note(err)
	r.Grants = grantsForOrigin(origin, grants)
	_, err = d.config.Authority.Policy()
	r.note(err)
	if origin != "" {
		r.Overrule = d.config.Authority.Overrule(origin)
	}
}

// describePrivateSite is describeSite for a private window. It lists only the grants that can
// be revoked from there.
func (d *Daemon) describePrivateSite(r *report, origin permissions.Origin) {
	d.describeSite(r, origin)
	if r.Overrule == "" && slices.ContainsFunc(r.Grants, func(g permissions.Grant) bool { return g.Decision == permissions.Block }) {
		r.Overrule = "a block that you made for this site in a normal window holds here too"
	}
	r.Grants = grantsForOrigin(origin, d.config.Authority.PrivateGrants())
}

// grantsForOrigin filters grants down to the origin's own. If those do not allow the origin,
// it also keeps any embargo on another origin of the same site, since that applies too.
func grantsForOrigin(origin permissions.Origin, grants []permissions.Grant) []permissions.Grant {
	letIn := slices.ContainsFunc(grants, func(g permissions.Grant) bool {
		return g.Origin == origin && g.Reader == "" && (g.Decision == permissions.Always || g.Decision == permissions.Once)
	})
	return slices.DeleteFunc(grants, func(g permissions.Grant) bool {
		return g.Origin != origin && (letIn || g.Decision != permissions.Embargo || g.Origin.Site() != origin.Site())
	})
}

func (d *Daemon) listReaders(ctx context.Context, r *report) error {
	c, err := d.config.Backend.EstablishContext(ctx)
	if err != nil {
		return err
	}
	defer func() { _ = c.Release() }()
	states, err := pcscutil.ReaderStates(ctx, c)
	for _, state := range states {
		r.Readers = append(r.Readers, reader{escape.Text(state.Reader), state.Event.Has(pcsc.StatePresent), state.Event.Has(pcsc.StateUnavailable)})
	}
	return err
}
