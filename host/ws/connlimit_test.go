package ws

import (
	"io"
	"net"
	"net/http"
	"strings"
	"testing"

	"github.com/coder/websocket"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTheOldestIdleConnectionsAreClosedForNewOnes(t *testing.T) {
	url := start(t, true, nil)
	page, _ := dial(t, url, "", "https://a.example")
	var silent []net.Conn
	for range 2 * maxRequests {
		conn, err := net.Dial("tcp", strings.TrimPrefix(url, "http://"))
		require.NoError(t, err)
		defer conn.Close()
		silent = append(silent, conn)
	}
	for _, conn := range silent[:maxRequests] {
		_, err := conn.Read(make([]byte, 1))
		require.ErrorIs(t, err, io.EOF)
	}
	// The newest connection still works, which shows that the limit closed the others, and not
	// the timeout.
	youngest := silent[len(silent)-1]
	_, err := io.WriteString(youngest, "GET /cardbridge.js HTTP/1.0\r\nHost: localhost\r\n\r\n")
	require.NoError(t, err)
	answer, _ := io.ReadAll(youngest)
	assert.Contains(t, string(answer), "200 OK")

	_, status := dial(t, url, "", "https://b.example")
	assert.Equal(t, http.StatusSwitchingProtocols, status)
	require.NoError(t, page.Write(t.Context(), websocket.MessageText, []byte(`{"op":"hello","version":1}`)))
	_, greeting, _ := page.Read(t.Context())
	assert.JSONEq(t, `{"version":1}`, string(greeting))
}
