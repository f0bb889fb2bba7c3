package localsocket

import (
	"bytes"
	"io"
	"log/slog"
	"net"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

type pipes chan net.Conn

func (p pipes) Addr() net.Addr { return nil }
func (p pipes) Close() error   { return nil }

func (p pipes) Accept() (net.Conn, error) {
	if conn, open := <-p; open {
		return conn, nil
	}
	return nil, net.ErrClosed
}

func TestClientsPastTheLimitAreRefusedUntilOneLeaves(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var log bytes.Buffer
		listener := make(pipes)
		defer close(listener)
		go Serve(t.Context(), listener, slog.New(slog.NewTextHandler(&log, nil)), func(conn net.Conn) { _, _ = io.Copy(io.Discard, conn) })
		dial := func() (net.Conn, error) {
			ours, theirs := net.Pipe()
			t.Cleanup(func() { _ = ours.Close() })
			listener <- theirs
			_, err := ours.Write([]byte{1})
			return ours, err
		}
		var last net.Conn
		for range maxClients {
			conn, err := dial()
			require.NoError(t, err)
			last = conn
		}
		for range 3 {
			_, err := dial()
			assert.ErrorIs(t, err, io.ErrClosedPipe)
		}
		assert.Equal(t, 1, strings.Count(log.String(), "too many"))
		require.NoError(t, last.Close())
		synctest.Wait()
		_, err := dial()
		assert.NoError(t, err)
	})
}
