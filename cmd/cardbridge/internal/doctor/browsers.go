package doctor

import (
	"context"
	"errors"
	"io/fs"
	"slices"

	"golang.org/x/mod/semver"

	"cardbridge/host/native"
	"cardbridge/manifest"
)

// checkBrowsers checks that each browser can start the program. A browser that was never set
// up is only a warning, unless pages can reach cardbridge through neither another browser nor
// the WebSocket.
func (d *diagnosis) checkBrowsers(ctx context.Context, hasWebSocket bool) {
	missing := failureUnless(hasWebSocket || slices.ContainsFunc(d.Browsers, mayWork))
	if len(d.Browsers) == 0 {
		d.report("browser", missing, "cardbridge install --browser chrome", "No supported browser was found. If you have one, name it.")
	}
	for _, f := range d.Browsers {
		switch {
		case f.Problem == nil:
			d.checkProgram(ctx, f)
			d.checkExtension(f, missing)
		case f.Confined:
			d.report("browser", missing, "cardbridge serve", "%s: %v. Use an ordinary package of it, or the WebSocket on sites that offer that.", f.Title, f.Problem)
		case errors.Is(f.Problem, fs.ErrPermission):
			d.report("browser", Warning, "", "%s: %v. Its extension's popup shows whether it can start cardbridge.", f.Title, f.Problem)
		case f.Blocked:
			d.report("browser", failureIfUsed(f, missing), d.checkAgain(f), "%s: %v. Then check again.", f.Title, f.Problem)
		case f.Manifest == "":
			d.report("browser", failureIfUsed(f, missing), d.install(f), "%s: %v.", f.Title, f.Problem)
		default:
			d.report("browser", Failure, d.install(f), "%s: %v.", f.Title, f.Problem)
		}
	}
}

func mayWork(f manifest.Finding) bool {
	return errors.Is(f.Problem, fs.ErrPermission) || f.Problem == nil && f.Extension.State != manifest.ExtensionBlocked
}

// failureIfUsed returns Failure for a browser that has the extension, since the user wants that
// one to work.
func failureIfUsed(f manifest.Finding, otherwise Status) Status {
	if f.HasExtension {
		return Failure
	}
	return otherwise
}

func (d *diagnosis) browserFlags(f manifest.Finding) string {
	if d.UserDataDir != "" {
		return " --browser " + f.Browser + " --user-data-dir " + d.quote(d.UserDataDir)
	}
	return " --browser " + f.Browser
}

// install returns the command that registers the program where the browser looks, with any ids.
// An id has only letters, digits and _.-@{}, of which the braces need quotes.
func (d *diagnosis) install(f manifest.Finding, ids ...string) string {
	var flags string
	for _, id := range ids {
		flags += " --extension-id " + d.quote(id)
	}
	if !f.NeedsSystem {
		return "cardbridge install" + d.browserFlags(f) + flags
	}
	command := "cardbridge install --system" + flags
	return d.bySystem("sudo "+command, "sudo "+command, asAdministrator(command))
}

// checkAgain is the command for a problem that only a person can mend, in the browser or its policy.
func (d *diagnosis) checkAgain(f manifest.Finding) string {
	return "cardbridge doctor" + d.browserFlags(f)
}

func (d *diagnosis) isNewer(release string) bool {
	return semver.Compare("v"+release, "v"+d.Release) > 0
}

func (d *diagnosis) checkProgram(ctx context.Context, f manifest.Finding) {
	switch release, err := native.Probe(ctx, f.Program, f.Arguments); {
	case err != nil:
		d.report("browser", Failure, d.install(f), "%s: %s names %s, and %v.", f.Title, f.Manifest, f.Program, err)
	case d.isNewer(release): // Installing this program would take the browser back a version.
		d.report("browser", Warning, "", "%s starts %s, which is version %s and newer than this program.", f.Title, f.Program, release)
	case release != d.Release:
		d.report("browser", Warning, d.install(f), "%s starts %s, which is version %s and not %s.", f.Title, f.Program, release, d.Release)
	default:
		d.pass("browser", "%s starts %s, which answers.", f.Title, f.Program)
	}
}

// checkExtension reports a missing extension as a warning and not a failure, because a browser
// saves its profile late and may keep it where we do not look.
func (d *diagnosis) checkExtension(f manifest.Finding, missing Status) {
	switch e := f.Extension; e.State {
	case manifest.ExtensionOn:
		d.pass("extension", "%s has the extension %s, switched on.", f.Title, e.ID)
	case manifest.ExtensionMissing:
		d.report("extension", Warning, "cardbridge install"+d.browserFlags(f), "%s still needs the extension; the program alone is not enough. This command says how to load it.", f.Title)
	case manifest.ExtensionNotAllowed:
		d.report("extension", Failure, d.install(f, e.ID), "%s: %s", f.Title, e.Advice)
	case manifest.ExtensionOff:
		d.report("extension", Failure, d.checkAgain(f), "%s: %s The browser saves that within a minute; then check again.", f.Title, e.Advice)
	case manifest.ExtensionBlocked:
		d.report("extension", missing, d.checkAgain(f), "%s: %s Then check again.", f.Title, e.Advice)
	default:
		d.report("extension", Warning, "", "%s: %s", f.Title, e.Advice)
	}
}
