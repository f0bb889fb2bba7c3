package auto

import (
	"fmt"
	"os"

	"golang.org/x/sys/unix"

	"cardbridge/ccid"
	"cardbridge/internal/sys/usbscan"
)

// offerToService makes pcscd try again each reader that nobody has claimed. pcscd opens a reader
// when it starts, and when udev says that one of its interfaces was added. It never retries by
// itself, and "pcscd --hotplug" needs privileges and scans USB only from version 2.4.1.
func offerToService(warn func(error)) {
	const remedy = "plug it in again, or run: sudo systemctl restart pcscd"
	for node, reader := range usbscan.Find(ccid.IsReader) {
		if reader.Driver() != "" {
			continue
		}
		if err := reconfigure(node, reader.Descriptors); err != nil {
			warn(fmt.Errorf("pcscd has not taken reader %s, which may have been claimed when it started, and cannot be told to try again (%w); %s", reader.ID(), err, remedy))
		} else {
			warn(fmt.Errorf("pcscd has not taken reader %s, which may have been claimed when it started, and was told to try again; if the reader stays missing, %s", reader.ID(), remedy))
		}
	}
}

// reconfigure takes a device out of its configuration and back, so that the kernel announces its
// interfaces anew. The kernel refuses while any of them is in use, such as a token's keyboard.
func reconfigure(node string, descriptors []byte) error {
	const (
		setConfiguration = 2<<30 | 4<<16 | 'U'<<8 | 5 // USBDEVFS_SETCONFIGURATION
		unconfigured     = -1
		valueAt          = 18 + 5 // bConfigurationValue, after the device descriptor
	)
	if len(descriptors) <= valueAt {
		return unix.EINVAL
	}
	device, err := os.OpenFile(node, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	defer device.Close()
	if err := unix.IoctlSetPointerInt(int(device.Fd()), setConfiguration, unconfigured); err != nil {
		return err
	}
	return unix.IoctlSetPointerInt(int(device.Fd()), setConfiguration, int(descriptors[valueAt]))
}
