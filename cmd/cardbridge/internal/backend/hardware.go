package backend

import (
	"context"
	"errors"
	"fmt"
	"runtime"

	"cardbridge/ccid"
	"cardbridge/ccid/usbfs"
	"cardbridge/cmd/cardbridge/internal/ondemand"
	"cardbridge/cmd/cardbridge/internal/storage"
	"cardbridge/internal/sys/usbscan"
	"cardbridge/pcsc"
	"cardbridge/pcsc/system"
	"cardbridge/rm"
)

const usbDescription = "USB, with cardbridge's own driver"

func systemBackend() *Backend {
	return &Backend{ResourceManager: system.New(), Description: "the system's PC/SC"}
}

// openAutomatically prefers the system's PC/SC, and drives USB readers itself only on a Linux
// machine that has no PC/SC service. A service that refuses us still owns the readers. So does
// the service of Windows or macOS, even while it is stopped.
func openAutomatically(warn func(error)) (*Backend, error) {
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
	if _, err := ScanUSB(); errors.Is(err, usbscan.ErrNoUSB) {
		return b, nil // The system backend's errors tell the user what to install.
	}
	warn(fmt.Errorf("driving USB readers directly, which leaves other programs without them while they are in use; to share them: %w", missing))
	return openUSBOnDemand(warn)
}

// openUSB claims the readers for the whole run.
func openUSB(warn func(error)) (*Backend, error) {
	return withOwnManager(func(manager *rm.Manager, b *Backend) error {
		watcher, err := usbfs.Start(usbDriver(manager), warn)
		if err == nil {
			b.Description, b.closers = usbDescription, append(b.closers, watcher)
		}
		return err
	})
}

// openUSBOnDemand claims the readers only while somebody has a context.
func openUSBOnDemand(warn func(error)) (*Backend, error) {
	return withOwnManager(func(manager *rm.Manager, b *Backend) error {
		driver := usbDriver(manager)
		b.OnDemand = ondemand.New(manager, func() (ondemand.Claim, error) { return usbfs.Watch(driver, warn) })
		b.ResourceManager, b.closers = b.OnDemand, append(b.closers, b.OnDemand)
		b.Description = usbDescription + ", claimed only while in use"
		return nil
	})
}

func usbDriver(manager *rm.Manager) *ccid.Driver {
	authority, _, _ := storage.OpenAuthority() // The policy can be read even if there is no home folder.
	return &ccid.Driver{Host: manager, AllowEscapes: func() bool {
		policy, _ := authority.Policy()
		return policy.VendorEscapes
	}}
}

func unclaimedReaderNames() (names []string) {
	plugged, _ := ScanUSB() // If the scan fails, there are no readers to list.
	for _, reader := range plugged {
		names = append(names, reader.Name+usbscan.CardNotChecked)
	}
	return names
}

// ScanUSB lists the USB readers that are plugged in, without opening them.
func ScanUSB() ([]usbscan.Plugged, error) { return usbscan.Survey(ccid.IsReader) }
