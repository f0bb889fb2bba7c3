package usbscan

import (
	"cmp"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

// Survey describes the readers that are plugged in.
func Survey(isReader func(descriptors []byte) bool) ([]Plugged, error) {
	if err := CheckNodes(); err != nil {
		return nil, err
	}
	var plugged []Plugged
	readers := Find(isReader)
	for _, node := range slices.Sorted(maps.Keys(readers)) {
		plugged = append(plugged, Plugged{
			ID: readers[node].ID(), Name: readers[node].name(), Driver: readers[node].Driver(),
			Permitted: unix.Access(node, unix.R_OK|unix.W_OK) == nil, Descriptors: readers[node].Descriptors,
		})
	}
	return plugged, nil
}

// name uses the strings that the kernel read when the device was plugged in.
func (f Found) name() string {
	read := func(attribute string) string {
		text, _ := os.ReadFile(filepath.Join(f.folder, attribute)) // a device need not have it
		return strings.TrimSpace(string(text))
	}
	maker, product := read("manufacturer"), cmp.Or(read("product"), "CCID Reader "+strings.ToUpper(f.ID()))
	if strings.HasPrefix(strings.ToLower(product), strings.ToLower(maker)) {
		return product
	}
	return maker + " " + product
}

// Driver returns the driver that is bound to a device's smart card interface or, if it has
// no such interface, to its vendor-specific one.
func (f Found) Driver() string {
	interfaces, _ := filepath.Glob(f.folder + ":*")
	byClass := map[string]string{}
	for _, path := range interfaces {
		text, _ := os.ReadFile(filepath.Join(path, "bInterfaceClass"))
		class := strings.TrimSpace(string(text))
		link, _ := os.Readlink(filepath.Join(path, "driver"))
		_, driver := filepath.Split(link)
		byClass[class] = cmp.Or(byClass[class], driver)
	}
	if driver, standard := byClass["0b"]; standard {
		return driver
	}
	return byClass["ff"]
}
