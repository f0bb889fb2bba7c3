package pcsclite

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/rm"
)

type useFunc func(context.Context) (func(), error)

func (f useFunc) Use(ctx context.Context) (func(), error) { return f(ctx) }

func TestTheReadersAreToldOfEachClientAndMayRefuseIt(t *testing.T) {
	t.Chdir(t.TempDir())
	verdicts, gone := make(chan error), make(chan struct{}, 1)
	server, err := Listen(Config{
		Manager: rm.New(), Path: "socket", Log: slog.New(slog.DiscardHandler),
		Readers: useFunc(func(context.Context) (func(), error) { return func() { gone <- struct{}{} }, <-verdicts }),
	})
	require.NoError(t, err)
	var serving sync.WaitGroup
	serving.Go(func() { server.Serve(t.Context()) })
	t.Cleanup(serving.Wait)
	dial := func(verdict error) net.Conn {
		conn, err := net.Dial("unix", "socket")
		require.NoError(t, err)
		t.Cleanup(func() { _ = conn.Close() })
		verdicts <- verdict
		return conn
	}

	_, err = dial(errors.New("no USB")).Read(make([]byte, 1))
	require.ErrorIs(t, err, io.EOF)

	served := &testClient{rig: &rig{T: t}, Conn: dial(nil)}
	require.Equal(t, words(4, 4, 0), served.call(0x11, words(4, 4, 0)))
	assert.Empty(t, gone)
	require.NoError(t, served.Close())
	<-gone
}
