//go:build !windows

package openurl

var shellOpen func(url string) error // only Windows opens an address without a program
