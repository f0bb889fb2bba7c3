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

// handshakeRecord is the first byte of every TLS connection (RFC 8446, 5.1). No HTTP request
// starts with it.
const handshakeRecord = 22

// sniffingListener accepts both TLS and plain connections on one port, so that prompts, the
// console and ordinary pages work even if the browser does not trust the certificate.
type sniffingListener struct {
	net.Listener
	config *tls.Config
}

func (l sniffingListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return &sniffingConn{Conn: conn, config: l.config}, nil
}

// sniffingConn detects TLS in its first Read, and not in Accept. The server's deadline applies
// there, and a silent client cannot hold up others.
type sniffingConn struct {
	net.Conn
	config *tls.Config

	deciding sync.Once
	in       io.Reader
	secure   atomic.Pointer[tls.Conn]
}

// rewound is a connection whose first byte has been read and put back.
type rewound struct {
	net.Conn
	in io.Reader
}

func (c rewound) Read(data []byte) (int, error) { return c.in.Read(data) }

func (c *sniffingConn) Read(data []byte) (int, error) {
	c.deciding.Do(func() {
		first := make([]byte, 1)
		n, _ := c.Conn.Read(first) // any error is returned again by the Read below
		c.in = io.MultiReader(bytes.NewReader(first[:n]), c.Conn)
		if first[0] == handshakeRecord {
			secure := tls.Server(rewound{c.Conn, c.in}, c.config)
			c.secure.Store(secure)
			c.in = secure
		}
	})
	return c.in.Read(data)
}

func (c *sniffingConn) current() net.Conn {
	if secure := c.secure.Load(); secure != nil {
		return secure
	}
	return c.Conn
}

func (c *sniffingConn) Write(data []byte) (int, error) { return c.current().Write(data) }
func (c *sniffingConn) Close() error                   { return c.current().Close() }

type connKey struct{}

func rememberConn(ctx context.Context, conn net.Conn) context.Context {
	return context.WithValue(ctx, connKey{}, conn)
}

func cameOverTLS(r *http.Request) bool {
	conn, ok := r.Context().Value(connKey{}).(*sniffingConn)
	return ok && conn.secure.Load() != nil
}
