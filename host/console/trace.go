package console

import (
	"context"
	"sync"
	"sync/atomic"

	"cardbridge/internal/activity"
	"cardbridge/internal/text/escape"
)

// traceBacklog is the number of exchanges that may wait for a slow page. Later ones are
// dropped, so that tracing never delays a card.
const traceBacklog = 256

// tracer passes every client's exchanges to one window, while it is on.
type tracer struct {
	monitor *activity.Monitor
	backlog chan activity.Exchange
	missed  atomic.Int64

	mu   sync.Mutex
	stop func()
}

type tracedExchange struct {
	activity.Exchange
	// Missed counts the exchanges that were dropped since the last one.
	Missed int64 `json:"missed,omitempty"`
}

func newTracer(monitor *activity.Monitor) tracer {
	return tracer{monitor: monitor, backlog: make(chan activity.Exchange, traceBacklog)}
}

func (t *tracer) setEnabled(on bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.stop != nil {
		t.stop()
	}
	if t.stop = nil; on {
		t.stop = t.monitor.Trace(t.enqueue)
	}
}

func (t *tracer) enqueue(e activity.Exchange) {
	select {
	case t.backlog <- e:
	default:
		t.missed.Add(1)
	}
}

func (t *tracer) follow(ctx context.Context, publish func(any)) {
	for {
		select {
		case e := <-t.backlog:
			e.Reader, e.Client = escape.Text(e.Reader), escape.Text(e.Client)
			publish(tracedExchange{e, t.missed.Swap(0)})
		case <-ctx.Done():
			return
		}
	}
}
