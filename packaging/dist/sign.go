package main

import (
	"fmt"
	"os"
	"os/exec"
)

// signProgram runs the builder's own script on a program for Windows or macOS. A signature on an
// installer does not cover the program in it, so that must be signed before it is packed.
func signProgram(t target, path string) error {
	script := os.Getenv("SIGN_PROGRAM")
	if script == "" || t.system == "linux" {
		return nil
	}
	cmd := exec.Command(script, t.system, path)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = os.Stdin, os.Stdout, os.Stderr // It may ask for a token's PIN.
	if err := cmd.Run(); err != nil {
		return fmt.Errorf("signing the program for %s/%s: %w; check the script that SIGN_PROGRAM names", t.system, t.arch, err)
	}
	return nil
}
