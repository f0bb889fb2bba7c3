package remote

import (
	"context"
	"encoding/json"
	"errors"
	"sync"
	"time"

	"cardbridge/internal/ratelimit"
	"cardbridge/pcsc"
)

// violation is a reason that the page is told before its link is closed.
type violation string

func (v violation) Error() string { return string(v) }

const (
	errMalformed      violation = "bad-message"
	errTooFast        violation = "too-fast"
	errTooManyReaders violation = "too-many-readers"
)

func reasonFor(err error) string {
	reason, _ := errors.AsType[violation](err)
	return string(reason)
}

// link is the connection to one page. It never sends a request twice, and no request outlives it.
type link struct {
	config  Config
	channel channel
	// windows is the page's guess at how its system numbers control codes.
	windows bool
	// slots is used only by the goroutine that reads.
	slots map[string]*slot

	outgoing chan toPage
	ended    chan struct{}

	mu      sync.Mutex
	lastID  uint64
	pending map[uint64]*call
}

func newLink(config Config, c channel, windows bool) *link {
	return &link{
		config: config, channel: c, windows: windows, slots: map[string]*slot{},
		outgoing: make(chan toPage, 2*maxReaders*maxPending), ended: make(chan struct{}), pending: map[uint64]*call{},
	}
}

// run returns once the link has ended and its readers are gone.
func (l *link) run(ctx context.Context) error {
	ctx, stop := context.WithCancel(ctx)
	var writing sync.WaitGroup
	writing.Go(func() {
		if l.write(ctx) != nil {
			stop()
		}
	})
	err := l.read(ctx)
	close(l.ended)
	l.setReaders(nil)
	if reasonFor(err) == "" {
		stop()
	}
	writing.Wait()
	stop()
	return err
}

func (l *link) write(ctx context.Context) error {
	ping := time.NewTicker(pingInterval)
	defer ping.Stop()
	for next := (toPage{Op: "hello", Version: version}); ; {
		message, _ := json.Marshal(next) // it has nothing that can fail to encode
		clear(next.Data)                 // it may hold a PIN
		limited, cancel := context.WithTimeout(ctx, maxSilence)
		err := l.channel.write(limited, message)
		cancel()
		clear(message)
		if err != nil {
			return err
		}
		select {
		case next = <-l.outgoing:
		case <-ping.C:
			next = toPage{Op: "ping"}
		case <-l.ended:
			return nil
		}
	}
}

func (l *link) read(ctx context.Context) error {
	// Replies need no bound of their own, because each has a request.
	unasked := ratelimit.Bucket{Burst: 1000, Interval: 5 * time.Millisecond}
	for {
		limited, cancel := context.WithTimeout(ctx, maxSilence)
		message, err := l.channel.read(limited, maxMessage)
		cancel()
		if err != nil {
			return err
		}
		var m fromPage
		switch {
		case json.Unmarshal(message, &m) != nil:
			return errMalformed
		case m.Op == "reply":
			err = l.settle(m)
		case !unasked.Take():
			return errTooFast
		case m.Op == "readers":
			err = l.takeReaders(m.Readers)
		}
		if err != nil {
			return err
		}
	}
}

// call is a request that has been sent.
type call struct {
	link   *link
	onDone func()
	done   chan struct{}
	reply  fromPage
}

// send queues a request without blocking. The page carries out those for one reader in this order.
// onDone is called when the reply comes.
func (l *link) send(request toPage, onDone func()) *call {
	c := &call{link: l, onDone: onDone, done: make(chan struct{})}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.lastID++
	request.ID = l.lastID
	select {
	case l.outgoing <- request:
		l.pending[request.ID] = c
	default: // the page has stopped reading, so the link is about to end
		c.reply.Error = "reader-unavailable"
		onDone()
		close(c.done)
	}
	return c
}

func (l *link) settle(reply fromPage) error {
	l.mu.Lock()
	c := l.pending[reply.ID]
	delete(l.pending, reply.ID)
	l.mu.Unlock()
	if c == nil || len(reply.Data) > pcsc.MaxPayload {
		return errMalformed
	}
	c.reply = reply
	c.onDone()
	close(c.done)
	return nil
}

// wait returns the reply. If ctx ends first, the page still carries the request out.
func (c *call) wait(ctx context.Context) (fromPage, error) {
	select {
	case <-c.done:
		return c.reply, c.reply.err()
	case <-c.link.ended:
		return fromPage{}, pcsc.ErrReaderUnavailable
	case <-ctx.Done():
		return fromPage{}, pcsc.ErrCancelled
	}
}
