// Package doctor checks every link from the reader to the browser, and suggests a fix for each
// problem. It changes nothing.
package doctor

import (
	"context"
	"fmt"
	"runtime"
	"slices"

	"cardbridge/host/native"
	"cardbridge/internal/sys/usbscan"
	"cardbridge/manifest"
	"cardbridge/pcsc"
	"cardbridge/permissions"
	"cardbridge/rm/db"
)

// Config describes the installation to check.
type Config struct {
	Release string
	// System is a value of runtime.GOOS.
	System string
	// Root is the folder in which the system's own files are found. It is "/" if empty.
	Root string
	// Home is the state folder.
	Home       string
	PolicyFile string
	// Address is where pages look for the WebSocket, as HOST:PORT.
	Address string
	Service pcsc.ResourceManager
	// ServiceSocket is where libpcsclite finds pcscd.
	ServiceSocket string
	USB           func() ([]usbscan.Plugged, error)
	Browsers      []manifest.Finding
	// UserDataDir is set if Browsers describes only the browser that uses this folder.
	UserDataDir string
	Authority   *permissions.Authority
	// Database is the resource database in the user's scope, and SystemDatabase in the system's.
	Database, SystemDatabase *db.DB
	// Modules may be nil, and no card is read then.
	Modules Modules
}

// Status is a check's verdict.
type Status string

// The statuses. Warning marks something that the user may have intended.
const (
	OK      Status = "ok"
	Warning Status = "warning"
	Failure Status = "failure"
)

// Check is one finding.
type Check struct {
	Name    string `json:"name"`
	Status  Status `json:"status"`
	Message string `json:"message"`
	// Fix is a command that mends the problem. Every failure has one.
	Fix string `json:"fix,omitempty"`
}

// Report is the result of all checks. It names no user, site or serial number, so it is safe
// to share.
type Report struct {
	Release string  `json:"release"`
	System  string  `json:"system"`
	OK      bool    `json:"ok"`
	Checks  []Check `json:"checks"`
	// HoldingSites are the sites that hold a card. They are for the user alone, and no part of
	// what is shared.
	HoldingSites []native.CardUser `json:"-"`
}

type diagnosis struct {
	Config
	checks  []Check
	daemons []native.Running
}

// Run runs every check.
func Run(ctx context.Context, config Config) Report {
	d := &diagnosis{Config: config}
	var hung error
	d.daemons, hung = native.Inspect(d.Home)
	states, serviceErr := d.askService(ctx)
	d.checkReaders(states, serviceErr)
	d.checkCards(ctx, serviceErr)
	d.checkDaemons(hung)
	holdingSites := d.checkHolders()
	d.checkBrowsers(ctx, d.checkPort(ctx))
	d.checkWebEID()
	d.checkPolicy()
	d.checkFiles()

	redact := newRedactor(d.System)
	for i, check := range d.checks {
		d.checks[i].Message, d.checks[i].Fix = redact.message(check.Message), redact.command(check.Fix)
	}
	failed := slices.ContainsFunc(d.checks, func(c Check) bool { return c.Status == Failure })
	return Report{Release: d.Release, System: d.System + "/" + runtime.GOARCH, OK: !failed, Checks: d.checks, HoldingSites: holdingSites}
}

func (d *diagnosis) pass(name, format string, arguments ...any) {
	d.report(name, OK, "", format, arguments...)
}

func (d *diagnosis) report(name string, status Status, fix, format string, arguments ...any) {
	d.checks = append(d.checks, Check{name, status, fmt.Sprintf(format, arguments...), fix})
}

// failureUnless returns Warning if there is a working alternative, and Failure otherwise.
func failureUnless(hasAlternative bool) Status {
	if hasAlternative {
		return Warning
	}
	return Failure
}
