// Package guest holds the tests that run inside QEMU, as root of a throwaway
// machine with Debian's kernel. Package e2e/usb builds and boots it.
package guest
