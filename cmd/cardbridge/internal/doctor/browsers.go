package doctor

import (
	"context"
	"slices"

	"cardbridge/host/native"
	"cardbridge/manifest"
)

// checkBrowsers checks that each browser can start the program. A browser that was never set
// up is only a warning, unless pages can reach cardbridge through neither another browser nor
// the WebSocket.
func (d *diagnosis) checkBrowsers(ctx context.Context, hasWebSocket bool) {
	missing := failureUnless(hasWebSocket || slices.ContainsFunc(d.Browsers, func(f manifest.Finding) bool { return f.Problem == nil }))
	if len(d.Browsers) == 0 {
		d.report("browser", missing, "cardbridge install --browser chrome", "No supported browser was found. If you have one, name it.")
	}
	for _, f := range d.Browsers {
		install := "cardbridge install --browser " + f.Browser
		if d.UserDataDir != "" {
			install += " --user-data-dir " + d.quote(d.UserDataDir)
		}
		switch {
		case f.Problem == nil:
			d.checkProgram(ctx, f, install)
			d.checkExtension(f, install)
		case f.Confined:
			d.report("browser", missing, "cardbridge serve", "%s: %v. Use an ordinary package of it, or the WebSocket on sites that offer that.", f.Title, f.Problem)
		case f.Manifest == "":
			d.report("browser", missing, install, "%s: %v.", f.Title, f.Problem)
		default:
			d.report("browser", Failure, install, "%s: %v.", f.Title, f.Problem)
		}
	}
}

func (d *diagnosis) checkProgram(ctx context.Context, f manifest.Finding, install string) {
	switch release, err := native.Probe(ctx, f.Program, f.Arguments); {
	case err != nil:
		d.report("browser", Failure, install, "%s: %s names %s, and %v.", f.Title, f.Manifest, f.Program, err)
	case release != d.Release:
		d.report("browser", Warning, install, "%s starts %s, which is version %s and not %s.", f.Title, f.Program, release, d.Release)
	default:
		d.pass("browser", "%s starts %s, which answers.", f.Title, f.Program)
	}
}

// checkExtension reports a missing extension as a warning and not a failure, because a browser
// saves its profile late and may keep it where we do not look.
func (d *diagnosis) checkExtension(f manifest.Finding, install string) {
	if f.HasExtension {
		d.pass("extension", "A profile of %s has had the extension loaded.", f.Title)
	} else {
		d.report("extension", Warning, install, "%s still needs the extension; the program alone is not enough. This command says how to load it.", f.Title)
	}
}
