package lowlatency

import (
	"io"
	"os"
	"sync/atomic"
	"syscall"
	"time"
	"unsafe"
)

// A reader that has not had to wait for longestRun reads rests. With the monitor asleep
// nothing else would take the processor from the reader of a flood.
const (
	longestRun = 8
	rest       = 100 * time.Microsecond
)

// direct reads and writes a non-blocking descriptor by system calls that the runtime is not told of.
type direct struct {
	raw syscall.RawConn
	run atomic.Int64
}

// newDirect returns nil for a stream that has no descriptor.
func newDirect(stream any) *direct {
	if source, ok := stream.(syscall.Conn); ok {
		if raw, err := source.SyscallConn(); err == nil {
			return &direct{raw: raw}
		}
	}
	return nil
}

func (d *direct) Read(data []byte) (n int, err error) {
	if d.run.Add(1)%longestRun == 0 {
		time.Sleep(rest)
	}
	var errno syscall.Errno
	err = d.raw.Read(func(fd uintptr) bool {
		if n, errno = transfer(syscall.SYS_READ, fd, data); errno == syscall.EAGAIN {
			d.run.Store(0)
		}
		return errno != syscall.EAGAIN
	})
	switch {
	case err != nil:
		return 0, err
	case errno != 0:
		return 0, os.NewSyscallError("read", errno)
	case n == 0 && len(data) > 0:
		return 0, io.EOF
	}
	return n, nil
}

func (d *direct) Write(data []byte) (written int, err error) {
	var errno syscall.Errno
	err = d.raw.Write(func(fd uintptr) bool {
		var n int
		for errno = 0; errno == 0 && written < len(data); written += n {
			n, errno = transfer(syscall.SYS_WRITE, fd, data[written:])
		}
		return errno != syscall.EAGAIN
	})
	if err == nil && errno != 0 {
		err = os.NewSyscallError("write", errno)
	}
	return written, err
}

func transfer(call, fd uintptr, data []byte) (int, syscall.Errno) {
	for {
		n, _, errno := syscall.RawSyscall(call, fd, uintptr(unsafe.Pointer(unsafe.SliceData(data))), uintptr(len(data)))
		if errno == 0 {
			return int(n), 0
		} else if errno != syscall.EINTR {
			return 0, errno
		}
	}
}
