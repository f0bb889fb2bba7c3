//go:build !windows

package main

// closeConsoleWindow has nothing to do: only Windows opens a window for a program that starts at login.
func closeConsoleWindow() {}
