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
	// maxSockets bounds the WebSockets, including those that the host is refusing. It is
	// higher than the host's own limits, because those give the page a better error.
	maxSockets = 1024
)

// connLimiter tracks the HTTP connections. When there are too many, it closes the one that has
// been idle longest, so that clients which never send a request cannot lock others out.
type connLimiter struct {
	mu       sync.Mutex
	elements map[net.Conn]*list.Element // nil for one whose request is being answered
	waiting  list.List                  // of net.Conn, oldest first
}

// track is the server's ConnState hook.
func (c *connLimiter) track(conn net.Conn, state http.ConnState) {
	if dropped := c.move(conn, state); dropped != nil {
		go dropped.Close() // closing a TLS connection sends an alert, which can block
	}
}

func (c *connLimiter) move(conn net.Conn, state http.ConnState) (dropped net.Conn) {
	c.mu.Lock()
	defer c.mu.Unlock()
	element, known := c.elements[conn]
	if element != nil {
		c.waiting.Remove(element)
	}
	switch {
	case state == http.StateNew, state == http.StateIdle && known:
		c.elements[conn] = c.waiting.PushBack(conn)
	case state == http.StateActive && known:
		c.elements[conn] = nil
	default:
		delete(c.elements, conn)
	}
	if len(c.elements) > maxRequests { // only a new connection gets here, so waiting is not empty
		dropped = c.waiting.Remove(c.waiting.Front()).(net.Conn)
		delete(c.elements, dropped)
	}
	return dropped
}
