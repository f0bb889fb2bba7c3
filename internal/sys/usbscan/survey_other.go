//go:build !linux

package usbscan

// Survey fails: this system has PC/SC of its own.
func Survey(func(descriptors []byte) bool) ([]Plugged, error) { return nil, ErrNoUSB }
