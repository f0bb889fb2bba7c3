package main

import (
	"context"
	"errors"
	"fmt"
	"runtime"

	"cardbridge/ccid"
	"cardbridge/ccid/usbfs"
	"cardbridge/cmd/cardbridge/internal/ondemand"
	"cardbridge/internal/sys/usbscan"
	"cardbridge/pcsc"
	"cardbridge/pcsc/system"
	"cardbridge/rm"
)

const usbDescription = "USB, with cardbridge's own driver"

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
	if _, err := surveyUSB(); errors.Is(err, usbscan.ErrNoUSB) {
		return b, nil // whose errors name the remedy
	}
	warn(fmt.Errorf("driving USB readers directly, which leaves other programs without them while they are in use; to share them: %w", missing))
	return openUSBOnDemand(warn)
}

// openUSB claims the readers for the whole run.
func openUSB(warn func(error)) (*backend, error) {
	return withOwnManager(func(manager *rm.Manager, b *backend) error {
		watcher, err := usbfs.Start(usbDriver(manager), warn)
		if err == nil {
			b.description, b.closers = usbDescription, append(b.closers, watcher)
		}
		return err
	})
}

// openUSBOnDemand claims the readers only while somebody has a context.
func openUSBOnDemand(warn func(error)) (*backend, error) {
	return withOwnManager(func(manager *rm.Manager, b *backend) error {
		driver := usbDriver(manager)
		b.onDemand = ondemand.New(manager, func() (ondemand.Claim, error) { return usbfs.Watch(driver, warn) })
		b.ResourceManager, b.closers = b.onDemand, append(b.closers, b.onDemand)
		b.description = usbDescription + ", claimed only while in use"
		return nil
	})
}

func usbDriver(manager *rm.Manager) *ccid.Driver {
	authority, _, _ := storedAuthority() // the policy needs no home
	return &ccid.Driver{Host: manager, AllowEscapes: func() bool {
		policy, _ := authority.Policy()
		return policy.VendorEscapes
	}}
}

func unclaimedReaderNames() (names []string) {
	plugged, _ := surveyUSB() // a machine that has lost its USB has no readers
	for _, reader := range plugged {
		names = append(names, reader.Name+usbscan.CardNotChecked)
	}
	return names
}
