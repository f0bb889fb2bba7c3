package viadaemon

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"cardbridge/pcsc"
)

// offerTimeout keeps a daemon that hangs from holding up a command.
const offerTimeout = 2 * time.Second

var errStopped = fmt.Errorf("%w: the cardbridge that held the readers has stopped", pcsc.ErrNoService)

// Client is a command's end, and a [pcsc.ResourceManager].
type Client struct {
	conn    net.Conn
	ended   chan struct{} // closed when no more replies will come
	writing sync.Mutex
	warn    func(error)
	warned  sync.Map // the problems that warn has been told of

	mu      sync.Mutex
	lastID  uint64
	pending map[uint64]chan reply
}

// NewClient reads the daemon's offer. It takes over conn, and closes it if it fails. The client
// passes to warn, once each, the problems for which the daemon lacks a reader.
func NewClient(conn net.Conn, warn func(error)) (_ *Client, offer Offer, err error) {
	in := json.NewDecoder(conn)
	_ = conn.SetReadDeadline(time.Now().Add(offerTimeout))
	if err := in.Decode(&offer); err != nil {
		return nil, offer, errors.Join(err, conn.Close())
	}
	_ = conn.SetReadDeadline(time.Time{})
	c := &Client{conn: conn, warn: warn, ended: make(chan struct{}), pending: map[uint64]chan reply{}}
	go c.receive(in)
	return c, offer, nil
}

// Close ends the connection, whereupon the daemon releases every context.
func (c *Client) Close() error {
	err := c.conn.Close()
	<-c.ended
	return err
}

func (c *Client) receive(in *json.Decoder) {
	defer close(c.ended)
	for {
		var answer reply
		if in.Decode(&answer) != nil {
			return
		}
		c.mu.Lock()
		if caller := c.pending[answer.ID]; caller != nil {
			caller <- answer
		}
		delete(c.pending, answer.ID)
		c.mu.Unlock()
	}
}

func (c *Client) send(r request) {
	c.writing.Lock()
	defer c.writing.Unlock()
	if json.NewEncoder(c.conn).Encode(r) != nil {
		_ = c.conn.Close() // This ends receive, and so every call.
	}
}

// call waits for the reply even after ctx has ended, because only the daemon knows whether the
// call has taken effect.
func (c *Client) call(ctx context.Context, r request) (answer reply, _ error) {
	answered := make(chan reply, 1)
	c.mu.Lock()
	c.lastID++
	r.ID, r.Cancelled = c.lastID, ctx.Err() != nil
	c.pending[r.ID] = answered
	c.mu.Unlock()
	c.send(r)
	defer context.AfterFunc(ctx, func() { c.send(request{ID: r.ID, Op: opCancel}) })()
	select {
	case answer = <-answered:
	case <-c.ended:
		if len(answered) == 0 {
			return answer, errStopped
		}
		answer = <-answered
	}
	if answer.Failure != nil {
		return answer, answer.Failure
	}
	return answer, nil
}

// EstablishContext returns a context on the daemon's readers.
func (c *Client) EstablishContext(ctx context.Context) (pcsc.Context, error) {
	answer, err := c.call(ctx, request{Op: opEstablish})
	if err != nil {
		return nil, err
	}
	for _, problem := range answer.Problems {
		if _, told := c.warned.LoadOrStore(problem, true); !told {
			c.warn(errors.New(problem))
		}
	}
	return remoteContext{handle{c, answer.ID}}, nil
}

// ModuleEnvironment returns the variables that lead a PKCS#11 module to the daemon's readers,
// until done is called.
func (c *Client) ModuleEnvironment(ctx context.Context) (variables []string, done func(), err error) {
	answer, err := c.call(ctx, request{Op: opModuleEnvironment})
	if err != nil {
		return nil, nil, err
	}
	return answer.Names, func() { _ = handle{c, answer.ID}.do(context.Background(), request{Op: opRelease}) }, nil
}
