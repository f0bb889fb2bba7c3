package main

import (
	"os"

	"github.com/spf13/cobra"
	"golang.org/x/sys/windows"
)

// Cobra takes any start by Explorer for a double click, and exits. But Explorer also runs
// the entries for login, and the shortcuts that users make.
func init() {
	if len(os.Args) > 1 {
		cobra.MousetrapHelpText = ""
	}
}

// leaveConsole closes the window that Windows opens for a program that starts at login.
func leaveConsole() { _, _, _ = windows.NewLazySystemDLL("kernel32.dll").NewProc("FreeConsole").Call() }
