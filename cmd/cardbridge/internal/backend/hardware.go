package backend

import (
	"cmp"
	"context"
	"errors"
	"os"
	"runtime"

	"cardbridge/ccid"
	"cardbridge/ccid/usbfs"
	"cardbridge/cmd/cardbridge/internal/auto"
	"cardbridge/cmd/cardbridge/internal/ondemand"
	"cardbridge/cmd/cardbridge/internal/storage"
	"cardbridge/internal/sys/usbscan"
	"cardbridge/pcsc/system"
	"cardbridge/permissions"
	"cardbridge/rm"
)

const (
	systemDescription = "the system's PC/SC"
	usbDescription    = "USB, with cardbridge's own driver"
)

func systemBackend() *Backend {
	b := &Backend{ResourceManager: system.New(), Description: systemDescription}
	if runtime.GOOS == "linux" {
		b.ResourceManager = pcscd()
	}
	return b
}

func pcscd() auto.Service { return auto.Service{Library: system.New(), Socket: ServiceSocket()} }

// socketVariable leads libpcsclite to another socket than pcscd's.
const socketVariable = "PCSCLITE_CSOCK_NAME"

// ServiceSocket returns the path at which libpcsclite looks for pcscd.
func ServiceSocket() string { return cmp.Or(os.Getenv(socketVariable), "/run/pcscd/pcscd.comm") }

// openAutomatically prefers the system's PC/SC, and drives USB readers itself only while a Linux
// machine has no PC/SC service. A service that refuses us still owns the readers. So does
// the service of Windows or macOS, even while it is stopped.
func openAutomatically(warn func(error)) (*Backend, error) {
	if _, err := ScanUSB(); errors.Is(err, usbscan.ErrNoUSB) {
		return systemBackend(), nil // Its errors tell the user what to install.
	}
	return withOwnManager(func(manager *rm.Manager, b *Backend) error {
		b.OnDemand = usbReaders(manager, warn)
		b.auto = auto.New(auto.Config{Service: pcscd(), USB: b.OnDemand, Warn: warn})
		b.ResourceManager, b.closers = b.auto, append(b.closers, b.OnDemand, b.auto)
		if b.Description = systemDescription; !b.UsesSystem() {
			b.Description = usbDescription + ", claimed only while in use"
		}
		return nil
	})
}

// openUSB claims the readers for the whole run.
func openUSB(warn func(error)) (*Backend, error) {
	return withOwnManager(func(manager *rm.Manager, b *Backend) error {
		b.OnDemand = usbReaders(manager, warn)
		b.ResourceManager, b.Description, b.closers = b.OnDemand, usbDescription, append(b.closers, b.OnDemand)
		return b.OnDemand.Keep()
	})
}

func usbReaders(manager *rm.Manager, warn func(error)) *ondemand.Readers {
	driver := usbDriver(manager)
	return ondemand.New(manager, func() (ondemand.Claim, error) {
		watcher, err := usbfs.Watch(driver, warn)
		return usbClaim{watcher}, err
	})
}

type usbClaim struct{ usbfs.Watcher }

func (c usbClaim) Problems() []error { return usbfs.Problems(c.Watcher) }

func (c usbClaim) RetryHeld(ctx context.Context) { usbfs.RetryHeld(ctx, c.Watcher) }

func usbDriver(manager *rm.Manager) *ccid.Driver {
	authority := permissions.New(storage.WithPolicy(permissions.Config{}))
	return &ccid.Driver{Host: manager, AllowEscapes: func() bool {
		policy, _ := authority.Policy()
		return policy.VendorEscapes
	}}
}

func unclaimedReaderNames() (names []string) {
	plugged, _ := ScanUSB() // If the scan fails, there are no readers to list.
	for _, reader := range plugged {
		names = append(names, reader.Name)
	}
	return names
}

// ScanUSB lists the USB readers that are plugged in, without opening them.
func ScanUSB() ([]usbscan.Plugged, error) {
	plugged, err := usbscan.Survey(ccid.IsReader)
	for i, reader := range plugged {
		plugged[i].Refusal = ccid.Check(reader.Descriptors)
	}
	return plugged, err
}
