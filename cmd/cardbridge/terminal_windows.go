package main

import (
	"os"

	"github.com/spf13/cobra"
	"golang.org/x/sys/windows"
)

// Cobra assumes that a program started by Explorer was double-clicked, and exits. But Explorer
// also starts login entries and users' shortcuts, so the check is switched off when there are
// arguments.
func init() {
	if len(os.Args) > 1 {
		cobra.MousetrapHelpText = ""
	}
}

// closeConsoleWindow closes the window that Windows opens for a program that starts at login.
func closeConsoleWindow() {
	_, _, _ = windows.NewLazySystemDLL("kernel32.dll").NewProc("FreeConsole").Call()
}
