// Package vpcd is a reader for virtual cards that speak vsmartcard's vpcd
// protocol over TCP, such as vicc. A card is present while one is connected.
package vpcd

import (
	"context"
	"errors"
	"net"

	"cardbridge/internal/sys/loopback"
	"cardbridge/rm/driver"
)

// readerName is the name that pcscd gives the same reader.
const readerName = "Virtual PCD 00 00"

// Reader is a listening vpcd reader.
type Reader struct {
	listener net.Listener
	stop     context.CancelFunc
	done     chan struct{}
}

// Listen attaches a reader to host and waits for cards on a loopback address.
func Listen(host driver.Host, address string) (*Reader, error) {
	listener, err := loopback.Listen(address)
	if err != nil {
		return nil, err
	}
	s := &slot{}
	s.port, err = host.Attach(readerName, s)
	if err != nil {
		return nil, errors.Join(err, listener.Close())
	}
	life, stop := context.WithCancel(context.Background())
	r := &Reader{listener: listener, stop: stop, done: make(chan struct{})}
	go func() {
		defer close(r.done)
		defer s.port.Report(driver.Detached)
		// Serve one card at a time. The next one waits in the listener's backlog.
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			s.serveCard(life, conn)
		}
	}()
	return r, nil
}

// Addr is where cards connect.
func (r *Reader) Addr() net.Addr { return r.listener.Addr() }

// Close drops the card and detaches the reader.
func (r *Reader) Close() error {
	err := r.listener.Close()
	r.stop()
	<-r.done
	return err
}
