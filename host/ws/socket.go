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
	// Any secure origin may ask. The host decides what it gets.
	conn, err := websocket.Accept(w, r, &websocket.AcceptOptions{InsecureSkipVerify: true})
	if err != nil {
		return // Accept has answered
	}
	conn.SetReadLimit(-1) // Read has its own, after which the host can still say why
	s.Host.Serve(r.Context(), origin, socket{conn})
}

// buffers spare a long message the copying of one that grows.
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

// Close shakes hands: dropping a socket with unread data resets it, and the reset
// can overtake the error that explains why. The library bounds the wait.
func (s socket) Close() error { return s.conn.Close(websocket.StatusGoingAway, "") }
