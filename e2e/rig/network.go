//go:build e2e && linux

package rig

import (
	"net"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// Network passes TCP connections on to a server, as a slow or unreliable link would.
type Network struct {
	// Address is where clients connect.
	Address string

	delay atomic.Int64

	mu    sync.Mutex
	links []*networkLink
}

type networkLink struct {
	ends   [2]net.Conn
	silent atomic.Bool
}

// NewNetwork listens until the test ends. The server is a TCP address, or the path of a Unix socket.
func NewNetwork(t testing.TB, server string) *Network {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	kind := "tcp"
	if filepath.IsAbs(server) {
		kind = "unix"
	}
	n := &Network{Address: listener.Addr().String()}
	t.Cleanup(func() {
		_ = listener.Close()
		n.Cut()
	})
	go func() {
		for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
			far, err := net.Dial(kind, server)
			if err != nil {
				_ = client.Close()
				continue
			}
			link := &networkLink{ends: [2]net.Conn{client, far}}
			n.mu.Lock()
			n.links = append(n.links, link)
			n.mu.Unlock()
			go n.carry(link, client, far)
			go n.carry(link, far, client)
		}
	}()
	return n
}

// SetRoundTrip delays each direction by half of that.
func (n *Network) SetRoundTrip(roundTrip time.Duration) { n.delay.Store(int64(roundTrip / 2)) }

// Cut closes the connections that there are now, at both ends.
func (n *Network) Cut() {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, link := range n.links {
		_, _ = link.ends[0].Close(), link.ends[1].Close()
	}
	n.links = nil
}

// Silence makes the connections that there are now lose everything, and tells neither end.
func (n *Network) Silence() {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, link := range n.links {
		link.silent.Store(true)
	}
}

func (n *Network) carry(link *networkLink, from, to net.Conn) {
	type packet struct {
		data []byte
		due  time.Time
	}
	packets := make(chan packet, 1024)
	go func() {
		defer close(packets)
		for buffer := make([]byte, 64<<10); ; {
			length, err := from.Read(buffer)
			if err != nil {
				return
			}
			packets <- packet{append([]byte{}, buffer[:length]...), time.Now().Add(time.Duration(n.delay.Load()))}
		}
	}()
	for p := range packets {
		if time.Sleep(time.Until(p.due)); !link.silent.Load() {
			_, _ = to.Write(p.data) // the other direction notices a connection that has gone
		}
	}
	if !link.silent.Load() {
		_ = to.Close()
	}
}
