package usbfs

import (
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"cardbridge/ccid"
)

const (
	sysfs = "/sys/bus/usb/devices"
	nodes = "/dev/bus/usb"
)

func checkNodes() error {
	if buses, _ := os.ReadDir(nodes); len(buses) == 0 {
		return fmt.Errorf("%w: %s is missing or empty; in a container, pass it in", ErrNoUSB, nodes)
	}
	return nil
}

// found is a reader as sysfs shows it.
type found struct {
	folder      string
	descriptors []byte
}

func (f found) id() string {
	return fmt.Sprintf("%04x:%04x", binary.LittleEndian.Uint16(f.descriptors[8:]), binary.LittleEndian.Uint16(f.descriptors[10:]))
}

// findReaders returns them by node. It reads the kernel's copies, so no
// other device is opened or woken.
func findReaders() map[string]found {
	readers := map[string]found{}
	entries, _ := os.ReadDir(sysfs)
	for _, entry := range entries {
		number := func(name string) int {
			text, _ := os.ReadFile(filepath.Join(sysfs, entry.Name(), name))
			value, _ := strconv.Atoi(strings.TrimSpace(string(text)))
			return value
		}
		all, _ := os.ReadFile(filepath.Join(sysfs, entry.Name(), "descriptors")) // an interface has none
		if descriptors := withConfiguration(all, number("bConfigurationValue")); ccid.IsReader(descriptors) {
			readers[fmt.Sprintf("%s/%03d/%03d", nodes, number("busnum"), number("devnum"))] = found{filepath.Join(sysfs, entry.Name()), descriptors}
		}
	}
	return readers
}

// withConfiguration keeps the device descriptor and one of the configurations after it.
func withConfiguration(all []byte, value int) []byte {
	const deviceSize, configurationSize = 18, 9
	for rest := all[min(len(all), deviceSize):]; len(rest) >= configurationSize; {
		size := min(max(int(binary.LittleEndian.Uint16(rest[2:])), configurationSize), len(rest))
		if int(rest[5]) == value {
			return append(all[:deviceSize:deviceSize], rest[:size]...)
		}
		rest = rest[size:]
	}
	return nil
}
