package main

import (
	"context"
	"errors"
	"fmt"
	"runtime"

	"cardbridge/ccid"
	"cardbridge/ccid/usbfs"
	"cardbridge/pcsc"
	"cardbridge/pcsc/system"
	"cardbridge/rm"
)

func systemBackend() *backend {
	return &backend{ResourceManager: system.New(), description: "the system's PC/SC"}
}

// openAutomatically takes USB only where there is no PC/SC service. One that
// refuses us is still the owner of the readers, and so is that of Windows or
// macOS while it is stopped.
func openAutomatically(warn func(error)) (*backend, error) {
	b := systemBackend()
	if runtime.GOOS != "linux" {
		return b, nil
	}
	c, missing := b.EstablishContext(context.Background())
	if missing == nil {
		_ = c.Release()
	}
	if !errors.Is(missing, pcsc.ErrNoService) {
		return b, nil
	}
	usb, err := openUSB(warn)
	if errors.Is(err, usbfs.ErrNoUSB) {
		return b, nil // whose errors name the remedy
	}
	warn(fmt.Errorf("driving USB readers directly, which leaves other programs without them; to share them: %w", missing))
	return usb, err
}

func openUSB(warn func(error)) (*backend, error) {
	authority, _, _ := storedAuthority() // the policy needs no home
	return withOwnManager(func(manager *rm.Manager, b *backend) error {
		watcher, err := usbfs.Start(&ccid.Driver{Host: manager, AllowEscapes: func() bool {
			policy, _ := authority.Policy()
			return policy.VendorEscapes
		}}, warn)
		if err == nil {
			b.description, b.closers = "USB, with cardbridge's own driver", append(b.closers, watcher)
		}
		return err
	})
}
