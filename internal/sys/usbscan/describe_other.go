//go:build !linux

package usbscan

// Survey always fails here, because cardbridge reaches USB directly only on Linux.
func Survey(func(descriptors []byte) bool) ([]Plugged, error) { return nil, ErrNoUSB }
