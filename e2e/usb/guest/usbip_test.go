//go:build guest && linux

package guest

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"cardbridge/internal/testing/usbsim"
)

const vhci = "/sys/devices/platform/vhci_hcd.0/"

// plug presents a simulated device to the kernel, over USB/IP.
func plug(t *testing.T, device *usbsim.Device) (unplug func()) {
	status, err := os.ReadFile(vhci + "status")
	require.NoError(t, err)
	port := 0
	for !strings.Contains(string(status), fmt.Sprintf("hs  %04d 004", port)) { // 004 is a free port
		port++
		require.Less(t, port, 16, "%s", status)
	}
	pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	require.NoError(t, err)
	const fullSpeed = 2
	require.NoError(t, os.WriteFile(vhci+"attach", fmt.Appendf(nil, "%d %d 1 %d", port, pair[0], fullSpeed), 0))
	require.NoError(t, unix.Close(pair[0]))
	require.NoError(t, unix.SetNonblock(pair[1], true))
	socket := os.NewFile(uintptr(pair[1]), "usbip")
	go (&usbip{device: device, socket: socket, pending: map[uint32]func(){}}).serve()
	unplug = sync.OnceFunc(func() {
		_ = socket.Close()
		device.Unplug()
		assert.Empty(t, device.Violations())
	})
	t.Cleanup(unplug)
	return unplug
}

// usbip is the device's end of the kernel's Documentation/usb/usbip_protocol.rst.
type usbip struct {
	device *usbsim.Device
	socket *os.File

	mu      sync.Mutex
	pending map[uint32]func() // cancels a transfer, and waits for it
}

type usbipHeader struct {
	Command, Sequence, Device, In, Endpoint uint32
	// Flags holds the transfer's sequence number in an unlink command, and the status in a reply.
	Flags, Length, StartFrame, Packets, Interval uint32
	Setup                                        [8]byte
}

const submit, submitted, unlinked = 1, 3, 4

func (u *usbip) serve() {
	for {
		var h usbipHeader
		if binary.Read(u.socket, binary.BigEndian, &h) != nil {
			return
		}
		if h.Command != submit {
			u.unlink(h)
			continue
		}
		data := make([]byte, h.Length)
		if h.In == 0 {
			if _, err := io.ReadFull(u.socket, data); err != nil {
				return
			}
		}
		ctx, cancel := context.WithCancel(context.Background())
		done := make(chan struct{})
		u.mu.Lock()
		u.pending[h.Sequence] = func() { cancel(); <-done }
		u.mu.Unlock()
		go func() {
			defer close(done)
			u.transfer(ctx, h, data)
		}()
	}
}

func (u *usbip) transfer(ctx context.Context, h usbipHeader, data []byte) {
	var size int
	var err error
	if h.Endpoint == 0 {
		size, err = u.device.Control(ctx, h.Setup[0], h.Setup[1], binary.LittleEndian.Uint16(h.Setup[2:]), binary.LittleEndian.Uint16(h.Setup[4:]), data)
	} else {
		size, err = u.device.Transfer(ctx, uint8(h.In<<7|h.Endpoint), data)
	}
	errno, isErrno := errors.AsType[syscall.Errno](err)
	if err != nil && !isErrno {
		return // unlinked, or unplugged
	}
	u.answer(usbipHeader{Command: submitted, Sequence: h.Sequence, Flags: -uint32(errno), Length: uint32(size)}, data[:size*int(h.In)])
}

func (u *usbip) unlink(h usbipHeader) {
	u.mu.Lock()
	stop := u.pending[h.Flags]
	u.mu.Unlock()
	if stop != nil {
		stop()
	}
	errno := uint32(syscall.ECONNRESET)
	u.answer(usbipHeader{Command: unlinked, Sequence: h.Sequence, Flags: -errno}, nil)
}

func (u *usbip) answer(h usbipHeader, data []byte) {
	message, _ := binary.Append(nil, binary.BigEndian, h)
	u.mu.Lock()
	defer u.mu.Unlock()
	delete(u.pending, h.Sequence)
	_, _ = u.socket.Write(append(message, data...))
}
