package ws

import (
	"bytes"
	"context"
	"crypto/tls"
	"io"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
)

// handshakeRecord starts every TLS connection (RFC 8446, 5.1), and no HTTP request.
const handshakeRecord = 22

// eitherListener takes TLS and plain connections on one port. Prompts, the console and
// ordinary pages so need no trust in the certificate.
type eitherListener struct {
	net.Listener
	config *tls.Config
}

func (l eitherListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return &eitherConn{Conn: conn, config: l.config}, nil
}

// eitherConn decides in its first Read, under the server's deadline, so a silent client stalls nobody.
type eitherConn struct {
	net.Conn
	config *tls.Config

	deciding sync.Once
	in       io.Reader
	secure   atomic.Pointer[tls.Conn]
}

// rewound is a connection whose first byte has been looked at.
type rewound struct {
	net.Conn
	in io.Reader
}

func (c rewound) Read(data []byte) (int, error) { return c.in.Read(data) }

func (c *eitherConn) Read(data []byte) (int, error) {
	c.deciding.Do(func() {
		first := make([]byte, 1)
		n, _ := c.Conn.Read(first) // a failure comes again below
		c.in = io.MultiReader(bytes.NewReader(first[:n]), c.Conn)
		if first[0] == handshakeRecord {
			secure := tls.Server(rewound{c.Conn, c.in}, c.config)
			c.secure.Store(secure)
			c.in = secure
		}
	})
	return c.in.Read(data)
}

func (c *eitherConn) current() net.Conn {
	if secure := c.secure.Load(); secure != nil {
		return secure
	}
	return c.Conn
}

func (c *eitherConn) Write(data []byte) (int, error) { return c.current().Write(data) }
func (c *eitherConn) Close() error                   { return c.current().Close() }

type connKey struct{}

func rememberConn(ctx context.Context, conn net.Conn) context.Context {
	return context.WithValue(ctx, connKey{}, conn)
}

func cameOverTLS(r *http.Request) bool {
	conn, ok := r.Context().Value(connKey{}).(*eitherConn)
	return ok && conn.secure.Load() != nil
}
