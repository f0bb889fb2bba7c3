package ws

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"sync"

	"github.com/coder/websocket"

	"cardbridge/host"
	"cardbridge/permissions"
)

func (s *server) serveSocket(w http.ResponseWriter, r *http.Request) {
	s.pages.RLock()
	defer s.pages.RUnlock()
	origin, err := permissions.ParseOrigin(r.Header.Get("Origin"))
	if err != nil {
		s.Log.Warn("refused a page that has no secure origin; serve it over https or from localhost", "reason", err)
		http.Error(w, "cardbridge serves only pages with a secure origin", http.StatusForbidden)
		return
	}
	defer s.sockets.Add(-1)
	if s.sockets.Add(1) > maxSockets {
		http.Error(w, "cardbridge has too many connections; close some pages", http.StatusServiceUnavailable)
		return
	}
	// Any secure origin may connect. The host then decides what it is allowed to do.
	conn, err := websocket.Accept(w, r, &websocket.AcceptOptions{InsecureSkipVerify: true})
	if err != nil {
		return // Accept has already sent the error
	}
	// socket.Read applies its own limit, which leaves the connection open so that the host can
	// tell the page what was wrong.
	conn.SetReadLimit(-1)
	s.Host.Serve(r.Context(), origin, socket{conn})
}

// buffers are reused, so that a long message is not copied again and again as its buffer
// grows.
var buffers = sync.Pool{New: func() any { return new(bytes.Buffer) }}

// socket is a host.Transport.
type socket struct{ conn *websocket.Conn }

func (s socket) Read() ([]byte, error) {
	_, message, err := s.conn.Reader(context.Background())
	if err != nil {
		return nil, err
	}
	buffer := buffers.Get().(*bytes.Buffer)
	defer buffers.Put(buffer)
	buffer.Reset()
	_, err = buffer.ReadFrom(io.LimitReader(message, host.MaxMessage+1))
	return bytes.Clone(buffer.Bytes()), err
}

func (s socket) Write(message []byte) error {
	return s.conn.Write(context.Background(), websocket.MessageText, message)
}

// Close performs the closing handshake. Just dropping a socket that has unread data would
// reset it, and the page might then miss the error that explains why it was closed. The
// library bounds the wait.
func (s socket) Close() error { return s.conn.Close(websocket.StatusGoingAway, "") }
