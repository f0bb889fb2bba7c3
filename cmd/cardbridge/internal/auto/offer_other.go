//go:build !linux

package auto

// offerToService has nothing to do, because only on Linux do we hold readers.
func offerToService(func(error)) {}
