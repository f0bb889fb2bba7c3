// Package usbfs finds CCID readers on Linux and drives them through /dev/bus/usb,
// with no cgo and no libusb.
package usbfs

import "cardbridge/internal/usbscan"

// ErrNoUSB is wrapped by the error of [Start] on a system whose USB cannot be reached.
var ErrNoUSB = usbscan.ErrNoUSB
