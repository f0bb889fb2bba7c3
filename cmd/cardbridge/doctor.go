package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"

	"github.com/spf13/cobra"

	"cardbridge/cmd/cardbridge/internal/backend"
	"cardbridge/cmd/cardbridge/internal/doctor"
	"cardbridge/cmd/cardbridge/internal/storage"
	"cardbridge/manifest"
	"cardbridge/rm/db"
)

const doctorHelp = `Check everything from reader to browser, and say how to mend it.

It changes nothing, and exits with 1 if a check fails. A warning marks something
that you may have intended. The checks are:
  pcsc          the system's library and service, and polkit
  usb           on Linux, each reader's permissions, and who holds it
  reader        the readers and their cards
  module        each PKCS#11 module, and OpenSC's settings
  card          the certificates of each idle card on the system's PC/SC
  driver        from macOS 14, whether Apple's CCID driver is in use
  daemon, port  the running cardbridge, and who has port 27816
  holder        who holds a card through a running cardbridge
  browser       each browser's sandbox, policies and host manifest
  extension     whether its profiles have the extension, switched on and allowed
  policy, files the policy, and cardbridge's own files
Policies that a browser fetches from a cloud console cannot be seen.

--json prints release, system, ok and checks. Each check has name, status (ok,
warning or failure), message and perhaps fix, a command for sh or PowerShell.

The output is meant for a bug report. It leaves out your name and home folder,
sites, ATRs, serial numbers, and the names on certificates and tokens. A site
that holds a card is named only on standard error.`

func doctorCommand() *cobra.Command {
	var asJSON bool
	var browsers manifest.Installation
	cmd := &cobra.Command{
		Use:   "doctor",
		Short: "Check everything from reader to browser, and say how to mend it",
		Long:  doctorHelp,
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			modules, err := usersModules(io.Discard) // the report says all that the log would
			if err != nil {
				return err
			}
			// Merely loading OpenSC can create ~/.cache, and doctor changes nothing.
			modules.Cache, _ = os.MkdirTemp("", "cardbridge-doctor-")
			defer os.RemoveAll(modules.Cache)
			authority, home := modules.Authority, modules.Home
			browsers.Folder, browsers.PolicyExtensionIDs = home, policyExtensionIDs
			findings, err := browsers.Inspect()
			if err != nil {
				return err
			}
			database := storage.OpenDatabase(home)
			shared, err := database.In(db.System)
			if err != nil {
				return err
			}
			result := doctor.Run(cmd.Context(), doctor.Config{
				Release: version, System: runtime.GOOS, Home: home, PolicyFile: storage.PolicyFile(), Address: defaultListen,
				Service: modules.Readers, ServiceSocket: backend.ServiceSocket(),
				USB: backend.ScanUSB, Browsers: findings, UserDataDir: browsers.UserDataDir,
				Authority: authority, Database: database, SystemDatabase: shared, Modules: modules,
			})
			err = printDoctorReport(cmd.OutOrStdout(), asJSON, result)
			for _, site := range result.HoldingSites {
				fmt.Fprintf(cmd.ErrOrStderr(), "\nFor you only, and not for a bug report: on %s, %s.\n", site.Reader, site)
			}
			return err
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	cmd.Flags().StringVar(&browsers.Browser, "browser", "", browserUsage)
	cmd.Flags().StringVar(&browsers.UserDataDir, "user-data-dir", "", "only the Chromium-family browser that runs with this `DIR`")
	return cmd
}

var statusWords = map[doctor.Status]string{doctor.OK: "ok", doctor.Warning: "warn", doctor.Failure: "FAIL"}

func printDoctorReport(out io.Writer, asJSON bool, report doctor.Report) (err error) {
	if asJSON {
		encoder := json.NewEncoder(out)
		encoder.SetEscapeHTML(false)
		err = encoder.Encode(report)
	} else {
		fmt.Fprintf(out, "cardbridge %s on %s\n\n", report.Release, report.System)
		for _, check := range report.Checks {
			fmt.Fprintf(out, "%-4s  %-9s  %s\n", statusWords[check.Status], check.Name, check.Message)
			if check.Fix != "" {
				fmt.Fprintf(out, "%17sRun: %s\n", "", check.Fix)
			}
		}
	}
	if !report.OK {
		return errors.New("a check failed; do what it says, and then run cardbridge doctor again")
	}
	return err
}
