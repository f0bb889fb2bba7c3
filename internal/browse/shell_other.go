//go:build !windows

package browse

var shellOpen func(url string) error // only Windows opens an address without a program
