// Package doctor walks the chain from reader to browser, and changes nothing.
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

// Patient is what to examine.
type Patient struct {
	Release string
	// System is a value of runtime.GOOS.
	System string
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
	// UserDataDir is set if Browsers is about that folder alone.
	UserDataDir string
	Authority   *permissions.Authority
	// The resource database in the two scopes.
	Database, SystemDatabase *db.DB
}

// Status is a check's verdict.
type Status string

// A warning is for what may be as the user wants it.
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
	// Fix is a command. Every failure has one.
	Fix string `json:"fix,omitempty"`
}

// Report names no user, site or serial number.
type Report struct {
	Release string  `json:"release"`
	System  string  `json:"system"`
	OK      bool    `json:"ok"`
	Checks  []Check `json:"checks"`
}

type examination struct {
	Patient
	checks  []Check
	daemons []native.Running
}

// Examine runs every check.
func Examine(ctx context.Context, patient Patient) Report {
	e := &examination{Patient: patient}
	var hung error
	e.daemons, hung = native.Inspect(e.Home)
	e.checkReaders(ctx)
	e.checkDaemons(hung)
	e.checkBrowsers(ctx, e.checkPort(ctx))
	e.checkPolicy()
	e.checkFiles()

	redact := newRedactor(e.System)
	for i, check := range e.checks {
		e.checks[i].Message, e.checks[i].Fix = redact.message(check.Message), redact.command(check.Fix)
	}
	failed := slices.ContainsFunc(e.checks, func(c Check) bool { return c.Status == Failure })
	return Report{Release: e.Release, System: e.System + "/" + runtime.GOARCH, OK: !failed, Checks: e.checks}
}

func (e *examination) pass(name, format string, arguments ...any) {
	e.note(name, OK, "", format, arguments...)
}

func (e *examination) note(name string, status Status, fix, format string, arguments ...any) {
	e.checks = append(e.checks, Check{name, status, fmt.Sprintf(format, arguments...), fix})
}

// failureUnless is for a broken link that has a working one beside it.
func failureUnless(spared bool) Status {
	if spared {
		return Warning
	}
	return Failure
}
