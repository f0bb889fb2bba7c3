//go:build e2e && linux

package rig

import (
	"net"
	"os"
	"runtime"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

// AsAnotherUser runs open on a thread that has the id of the user "nobody", so that its socket belongs to
// that user.
func AsAnotherUser(t *testing.T, open func() (net.Conn, error)) (net.Conn, error) {
	if os.Geteuid() != 0 {
		require.Empty(t, os.Getenv("CI"), "CI runs as root")
		t.Skip("only root can act as another user")
	}
	var conn net.Conn
	done := make(chan error)
	go func() {
		runtime.LockOSThread() // the thread ends with the goroutine
		const nobody = 65534
		_, _, errno := unix.RawSyscall(unix.SYS_SETRESUID, nobody, nobody, nobody)
		assert.Zero(t, errno)
		var err error
		conn, err = open()
		done <- err
	}()
	err := <-done
	return conn, err
}
