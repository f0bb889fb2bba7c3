package localsocket

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"sync"
	"time"
)

const (
	// acceptPause is the wait after a failed accept, such as when descriptors have run out.
	acceptPause = 100 * time.Millisecond
	// maxClients is ten times as many as pcscd accepts.
	maxClients = 2048
)

// Serve handles each connection in a goroutine until ctx ends. It then closes the listener and
// every connection, and waits for the handlers. While it has maxClients connections, it closes
// new ones at once.
func Serve(ctx context.Context, listener net.Listener, log *slog.Logger, handle func(net.Conn)) {
	var handlers sync.WaitGroup
	clients, warned := make(chan struct{}, maxClients), false
	defer handlers.Wait()
	defer listener.Close()
	defer context.AfterFunc(ctx, func() { _ = listener.Close() })()
	for {
		conn, err := listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil {
			time.Sleep(acceptPause)
			continue
		}
		select {
		case clients <- struct{}{}:
			warned = false
		default:
			if !warned {
				log.Warn("refusing clients, since there are too many; end the program that opens so many contexts", "limit", maxClients)
			}
			_, warned = conn.Close(), true
			continue
		}
		handlers.Go(func() {
			defer conn.Close()
			defer func() { <-clients }()
			defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
			handle(conn)
		})
	}
}
