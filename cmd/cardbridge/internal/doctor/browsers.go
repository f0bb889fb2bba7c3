package doctor

import (
	"context"
	"slices"

	"cardbridge/host/native"
	"cardbridge/manifest"
)

// checkBrowsers takes a browser that was never set up for a failure only if pages have no way in at all.
func (e *examination) checkBrowsers(ctx context.Context, hasWebSocket bool) {
	missing := failureUnless(hasWebSocket || slices.ContainsFunc(e.Browsers, func(f manifest.Finding) bool { return f.Problem == nil }))
	if len(e.Browsers) == 0 {
		e.note("browser", missing, "cardbridge install --browser chrome", "No supported browser was found. If you have one, name it.")
	}
	for _, f := range e.Browsers {
		install := "cardbridge install --browser " + f.Browser
		if e.UserDataDir != "" {
			install += " --user-data-dir " + e.quote(e.UserDataDir)
		}
		switch {
		case f.Problem == nil:
			e.checkProgram(ctx, f, install)
			e.checkExtension(f, install)
		case f.Confined:
			e.note("browser", missing, "cardbridge serve", "%s: %v. Use an ordinary package of it, or the WebSocket on sites that offer that.", f.Title, f.Problem)
		case f.Manifest == "":
			e.note("browser", missing, install, "%s: %v.", f.Title, f.Problem)
		default:
			e.note("browser", Failure, install, "%s: %v.", f.Title, f.Problem)
		}
	}
}

func (e *examination) checkProgram(ctx context.Context, f manifest.Finding, install string) {
	switch release, err := native.Probe(ctx, f.Program, f.Arguments); {
	case err != nil:
		e.note("browser", Failure, install, "%s: %s names %s, and %v.", f.Title, f.Manifest, f.Program, err)
	case release != e.Release:
		e.note("browser", Warning, install, "%s starts %s, which is version %s and not %s.", f.Title, f.Program, release, e.Release)
	default:
		e.pass("browser", "%s starts %s, which answers.", f.Title, f.Program)
	}
}

// checkExtension only warns: a browser writes its profile down late, and may keep it elsewhere.
func (e *examination) checkExtension(f manifest.Finding, install string) {
	if f.HasExtension {
		e.pass("extension", "A profile of %s has had the extension loaded.", f.Title)
	} else {
		e.note("extension", Warning, install, "%s still needs the extension; the program alone is not enough. This command says how to load it.", f.Title)
	}
}
