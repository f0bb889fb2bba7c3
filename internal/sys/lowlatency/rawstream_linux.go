package lowlatency

import (
	"io"
	"os"
	"sync/atomic"
	"syscall"
	"time"
	"unsafe"
)

// After maxUnblockedReads reads in a row that did not block, Read sleeps for floodPause, so
// that a flooding client cannot starve other goroutines. The runtime would normally preempt
// such a goroutine, but raw system calls leave its monitor thread asleep.
const (
	maxUnblockedReads = 8
	floodPause        = 100 * time.Microsecond
)

// rawStream reads and writes a non-blocking descriptor with raw system calls, which bypass the
// Go scheduler.
type rawStream struct {
	raw            syscall.RawConn
	unblockedReads atomic.Int64
}

// newRawStream returns nil for a stream that has no descriptor.
func newRawStream(stream any) *rawStream {
	if source, ok := stream.(syscall.Conn); ok {
		if raw, err := source.SyscallConn(); err == nil {
			return &rawStream{raw: raw}
		}
	}
	return nil
}

func (s *rawStream) Read(data []byte) (n int, err error) {
	if s.unblockedReads.Add(1)%maxUnblockedReads == 0 {
		time.Sleep(floodPause)
	}
	var errno syscall.Errno
	err = s.raw.Read(func(fd uintptr) bool {
		if n, errno = transfer(syscall.SYS_READ, fd, data); errno == syscall.EAGAIN {
			s.unblockedReads.Store(0)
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

func (s *rawStream) Write(data []byte) (written int, err error) {
	var errno syscall.Errno
	err = s.raw.Write(func(fd uintptr) bool {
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
