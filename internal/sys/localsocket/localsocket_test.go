package localsocket

import (
	"io"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// longFolder returns a folder whose path is too long for a socket's address.
func longFolder(t *testing.T) string {
	folder := filepath.Join(t.TempDir(), strings.Repeat("Åsa ", 25)+"测试")
	require.NoError(t, os.Mkdir(folder, 0o700))
	return folder
}

func TestBothEndsKnowTheirPeer(t *testing.T) {
	path := filepath.Join(longFolder(t), "daemon.sock")
	listener, err := Listen(path, 0o600)
	require.NoError(t, err)
	go Serve(t.Context(), listener, slog.New(slog.DiscardHandler), func(conn net.Conn) {
		assert.NoError(t, CheckSameUser(conn))
		_, _ = io.CopyN(conn, conn, 4)
	})
	for range 20 {
		conn, err := Dial(path)
		require.NoError(t, err)
		require.NoError(t, conn.SetDeadline(time.Now().Add(20*time.Second)))
		require.NoError(t, CheckSameUser(conn))
		assert.Contains(t, PeerProgram(conn), strconv.Itoa(os.Getpid()))
		_, err = conn.Write([]byte("\r\n\x1a\x00"))
		require.NoError(t, err)
		echo, err := io.ReadAll(conn)
		require.NoError(t, err)
		require.Equal(t, "\r\n\x1a\x00", string(echo), "what is written before a close still arrives")
		require.NoError(t, conn.Close())
	}
	require.NoError(t, listener.Close())
	assert.NoFileExists(t, path)
	_, err = Dial(path)
	assert.Error(t, err)
}

func TestAnUnknownPeerIsRefused(t *testing.T) {
	conn, _ := net.Pipe()
	assert.Error(t, CheckSameUser(conn))
}
