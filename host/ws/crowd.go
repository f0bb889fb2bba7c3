package ws

import (
	"container/list"
	"net"
	"net/http"
	"sync"
)

const (
	// maxRequests bounds the connections that are not WebSockets.
	maxRequests = 256
	// maxSockets is above the host's own limits, which say more, and bounds those being refused.
	maxSockets = 1024
)

// crowd keeps track of the HTTP connections. When there are too many it drops the
// one that has waited longest, so those who never speak cannot keep others out.
type crowd struct {
	mu      sync.Mutex
	places  map[net.Conn]*list.Element // nil for one whose request is being answered
	waiting list.List                  // of net.Conn, oldest first
}

// note is the server's ConnState.
func (c *crowd) note(conn net.Conn, state http.ConnState) {
	if dropped := c.move(conn, state); dropped != nil {
		go dropped.Close() // TLS says goodbye first, which can block
	}
}

func (c *crowd) move(conn net.Conn, state http.ConnState) (dropped net.Conn) {
	c.mu.Lock()
	defer c.mu.Unlock()
	place, known := c.places[conn]
	if place != nil {
		c.waiting.Remove(place)
	}
	switch {
	case state == http.StateNew, state == http.StateIdle && known:
		c.places[conn] = c.waiting.PushBack(conn)
	case state == http.StateActive && known:
		c.places[conn] = nil
	default:
		delete(c.places, conn)
	}
	if len(c.places) > maxRequests { // only after a new one, which is waiting
		dropped = c.waiting.Remove(c.waiting.Front()).(net.Conn)
		delete(c.places, dropped)
	}
	return dropped
}
