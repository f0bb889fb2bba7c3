package usbfs

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"runtime"
	"sync"
	"sync/atomic"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"

	"cardbridge/pcsc"
)

// urb is struct usbdevfs_urb of linux/usbdevice_fs.h.
type urb struct {
	kind, endpoint                   uint8
	status                           int32
	flags                            uint32
	buffer                           *byte
	length, actual                   int32
	startFrame, packets, errorsCount int32
	signal                           uint32
	_                                uintptr
}

type driverQuery struct {
	number uint32
	name   [256]byte
}

const (
	urbControl = 2
	urbBulk    = 3 // on an interrupt endpoint, the kernel makes this an interrupt transfer

	// The ioctl encoding of x86, ARM and RISC-V.
	toKernel   = 1<<30 | 'U'<<8
	fromKernel = 2<<30 | 'U'<<8

	ioctlGetDriver = toKernel | unsafe.Sizeof(driverQuery{})<<16 | 8
	ioctlSubmit    = fromKernel | unsafe.Sizeof(urb{})<<16 | 10
	ioctlDiscard   = 'U'<<8 | 11
	ioctlReap      = toKernel | unsafe.Sizeof(uintptr(0))<<16 | 13
	ioctlClaim     = fromKernel | 4<<16 | 15
	ioctlClearHalt = fromKernel | 4<<16 | 21

	setupSize = 8
)

// device is a ccid.Device. Transfers are asynchronous, so that each can be cancelled.
type device struct {
	descriptors []byte
	file        *os.File
	raw         syscall.RawConn
	reaped      chan struct{} // closed when the kernel will complete no more transfers
	claimed     atomic.Bool   // set once any interface is ours

	mu      sync.Mutex
	pending map[uintptr]chan struct{} // by the URB's address
}

func open(path string, descriptors []byte) (*device, error) {
	file, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return nil, err
	}
	raw, err := file.SyscallConn()
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	d := &device{descriptors: descriptors, file: file, raw: raw, reaped: make(chan struct{}), pending: map[uintptr]chan struct{}{}}
	go d.reap()
	return d, nil
}

// close releases the claimed interfaces.
func (d *device) close() {
	_ = d.file.Close()
	<-d.reaped
}

func ioctl(fd, request uintptr, argument unsafe.Pointer) error {
	for {
		_, _, errno := unix.Syscall(unix.SYS_IOCTL, fd, request, uintptr(argument))
		if errno == 0 {
			return nil
		} else if errno != unix.EINTR {
			return errno
		}
	}
}

func (d *device) ioctl(request uintptr, argument unsafe.Pointer) (err error) {
	if closed := d.raw.Control(func(fd uintptr) { err = ioctl(fd, request, argument) }); closed != nil || errors.Is(err, unix.ENODEV) {
		return pcsc.ErrReaderUnavailable
	}
	return err
}

// reap collects finished transfers. It waits in Go's poller, because usbfs signals a finished
// transfer by making the file writable.
func (d *device) reap() {
	defer close(d.reaped)
	_ = d.raw.Write(func(fd uintptr) bool {
		for {
			var address uintptr
			if err := ioctl(fd, ioctlReap, unsafe.Pointer(&address)); err != nil {
				return !errors.Is(err, unix.EAGAIN)
			}
			d.mu.Lock()
			close(d.pending[address])
			delete(d.pending, address)
			d.mu.Unlock()
		}
	})
}

// submit runs one transfer. Even when it is cancelled, it returns only once the kernel no longer
// uses buffer.
func (d *device) submit(ctx context.Context, kind, endpoint uint8, buffer []byte) (int, error) {
	u, done := &urb{kind: kind, endpoint: endpoint, buffer: unsafe.SliceData(buffer), length: int32(len(buffer))}, make(chan struct{})
	var pinner runtime.Pinner
	defer pinner.Unpin()
	pinner.Pin(u)
	pinner.Pin(u.buffer)

	d.mu.Lock()
	err := d.ioctl(ioctlSubmit, unsafe.Pointer(u))
	if err == nil {
		d.pending[uintptr(unsafe.Pointer(u))] = done
	}
	d.mu.Unlock()
	if err != nil {
		return 0, err
	}
	for cancelled := ctx.Done(); ; cancelled = nil {
		select {
		case <-cancelled:
			// This fails harmlessly if the transfer has just finished.
			_ = d.ioctl(ioctlDiscard, unsafe.Pointer(u))
		case <-d.reaped:
			return 0, pcsc.ErrReaderUnavailable
		case <-done:
			return int(u.actual), outcome(unix.Errno(-u.status))
		}
	}
}

// outcome converts a transfer's status to an error. ESHUTDOWN does not count as an unplug, because
// a USB reset causes it too.
func outcome(errno unix.Errno) error {
	switch errno {
	case 0:
		return nil
	case unix.ENODEV:
		return pcsc.ErrReaderUnavailable
	}
	return errno
}

// Address reads the bus and the device's number from the node's path, such as /dev/bus/usb/001/004.
func (d *device) Address() (bus, address uint8) {
	_, _ = fmt.Sscanf(d.file.Name(), "/dev/bus/usb/%d/%d", &bus, &address)
	return bus, address
}

func (d *device) Descriptors() []byte { return d.descriptors }

func (d *device) Transfer(ctx context.Context, endpoint uint8, data []byte) (int, error) {
	return d.submit(ctx, urbBulk, endpoint, data)
}

func (d *device) Control(ctx context.Context, requestType, request uint8, value, index uint16, data []byte) (int, error) {
	buffer := []byte{requestType, request}
	for _, word := range []uint16{value, index, uint16(len(data))} {
		buffer = binary.LittleEndian.AppendUint16(buffer, word)
	}
	buffer = append(buffer, data...)
	size, err := d.submit(ctx, urbControl, 0, buffer)
	if in := requestType&0x80 != 0; in {
		copy(data, buffer[setupSize:])
	}
	return size, err
}

func (d *device) ClearHalt(endpoint uint8) error {
	return d.ioctl(ioctlClearHalt, unsafe.Pointer(new(uint32(endpoint))))
}

// Claim claims an interface, but never takes it from another program or a kernel driver.
func (d *device) Claim(number uint8) error {
	err := d.ioctl(ioctlClaim, unsafe.Pointer(new(uint32(number))))
	if err == nil {
		d.claimed.Store(true)
	}
	if !errors.Is(err, unix.EBUSY) {
		return err
	}
	holder := &driverQuery{number: uint32(number)}
	_ = d.ioctl(ioctlGetDriver, unsafe.Pointer(holder))
	if name := unix.ByteSliceToString(holder.name[:]); name != "" && name != "usbfs" {
		return fmt.Errorf("the kernel's %s driver holds it; free it with: sudo modprobe -r %[1]s, and for good with the line \"blacklist %[1]s\" in a file under /etc/modprobe.d", name)
	}
	return errHeld
}
