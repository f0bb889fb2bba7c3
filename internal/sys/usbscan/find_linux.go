package usbscan

import (
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

const (
	sysfs = "/sys/bus/usb/devices"
	nodes = "/dev/bus/usb"
)

// CheckNodes fails on a machine that shows no USB bus.
func CheckNodes() error {
	if buses, _ := os.ReadDir(nodes); len(buses) == 0 {
		return fmt.Errorf("%w: %s is missing or empty; in a container, pass it in", ErrNoUSB, nodes)
	}
	return nil
}

// Found is a USB reader as sysfs describes it.
type Found struct {
	folder      string
	Descriptors []byte
}

// ID returns the vendor and product ids, such as 08e6:3437.
func (f Found) ID() string {
	return fmt.Sprintf("%04x:%04x", binary.LittleEndian.Uint16(f.Descriptors[8:]), binary.LittleEndian.Uint16(f.Descriptors[10:]))
}

// Find returns the readers, keyed by device node. It reads the kernel's cached descriptors, so
// it neither opens nor wakes any device.
func Find(isReader func(descriptors []byte) bool) map[string]Found {
	readers := map[string]Found{}
	entries, _ := os.ReadDir(sysfs)
	for _, entry := range entries {
		number := func(name string) int {
			text, _ := os.ReadFile(filepath.Join(sysfs, entry.Name(), name))
			value, _ := strconv.Atoi(strings.TrimSpace(string(text)))
			return value
		}
		all, _ := os.ReadFile(filepath.Join(sysfs, entry.Name(), "descriptors")) // interfaces have no such file
		if descriptors := withConfiguration(all, number("bConfigurationValue")); isReader(descriptors) {
			readers[fmt.Sprintf("%s/%03d/%03d", nodes, number("busnum"), number("devnum"))] = Found{filepath.Join(sysfs, entry.Name()), descriptors}
		}
	}
	return readers
}

// withConfiguration returns the device descriptor, followed by only the configuration with the
// given value.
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
