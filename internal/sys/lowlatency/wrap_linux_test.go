//go:build !race

package lowlatency

import (
	"io"
	"net"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/testing/testcard"
)

// connect returns both ends of a socket: one from Conn, and one from Listener.
func connect(t *testing.T, network, address string) (client, server net.Conn) {
	listener, err := net.Listen(network, address)
	require.NoError(t, err)
	defer listener.Close()
	client, err = net.Dial(network, listener.Addr().String())
	require.NoError(t, err)
	client = Conn(client)
	server, err = Listener{listener}.Accept()
	require.NoError(t, err)
	t.Cleanup(func() { _, _ = client.Close(), server.Close() })
	require.IsType(t, rawConn{}, client)
	require.IsType(t, rawConn{}, server)
	return client, server
}

func TestASocketCarriesMoreThanItsBufferByRawSystemCalls(t *testing.T) {
	for network, address := range map[string]string{"tcp": "127.0.0.1:0", "unix": filepath.Join(t.TempDir(), "s")} {
		t.Run(network, func(t *testing.T) {
			client, server := connect(t, network, address)
			sent := testcard.Pattern(8 << 20)
			go func() {
				n, err := client.Write(sent)
				assert.Equal(t, len(sent), n, err)
				_ = client.Close()
			}()
			received, err := io.ReadAll(server)
			require.NoError(t, err)
			assert.Equal(t, sent, received)
		})
	}
}

func TestADeadlineOrCloseEndsASocketsRead(t *testing.T) {
	client, server := connect(t, "tcp", "127.0.0.1:0")
	require.NoError(t, client.SetReadDeadline(time.Now().Add(time.Millisecond)))
	_, err := client.Read(make([]byte, 1))
	assert.ErrorIs(t, err, os.ErrDeadlineExceeded)

	go server.Close()
	_, err = server.Read(make([]byte, 1))
	assert.ErrorIs(t, err, net.ErrClosed)
}

func TestABlockingPipeIsWrappedAndMadeNonBlocking(t *testing.T) {
	// Unlike os.Pipe, this gives blocking descriptors, as a browser does.
	var ends [2]int
	require.NoError(t, syscall.Pipe2(ends[:], syscall.O_CLOEXEC))
	wrap := func(fd int) io.ReadWriter {
		file := os.NewFile(uintptr(fd), "pipe")
		t.Cleanup(func() { _ = file.Close() })
		stream := Pipe(file)
		require.IsType(t, &rawStream{}, stream)
		flags, _, errno := syscall.Syscall(syscall.SYS_FCNTL, uintptr(fd), syscall.F_GETFL, 0)
		require.Zero(t, errno)
		require.NotZero(t, flags&syscall.O_NONBLOCK, "a raw system call must never block")
		return stream
	}
	in, out := wrap(ends[0]), wrap(ends[1])
	sent, written := testcard.Pattern(1<<20), make(chan error, 1)
	go func() {
		_, err := out.Write(sent)
		written <- err
	}()
	received := make([]byte, len(sent))
	_, err := io.ReadFull(in, received)
	require.NoError(t, err)
	assert.Equal(t, sent, received)
	assert.NoError(t, <-written)
}

func TestADeviceIsLeftAlone(t *testing.T) {
	device, err := os.Open(os.DevNull)
	require.NoError(t, err)
	defer device.Close()
	assert.Same(t, device, Pipe(device))
}
