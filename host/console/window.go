package console

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"sync"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"

	"cardbridge/permissions"
)

const (
	clientName = "cardbridge console"
	// maxRequest is enough for a long debug log. js/src/console/connection.ts has the same limit.
	maxRequest = 8 << 20
)

// request is a message from the page. The page and the program ship together, so
// these messages carry no version.
type request struct {
	ID     int                `json:"id"`
	Op     string             `json:"op"`
	Reader string             `json:"reader"`
	Text   string             `json:"text"`
	On     bool               `json:"on"`
	Origin permissions.Origin `json:"origin"`
	Device int                `json:"device"`
	// Change is for [Database.Change].
	Change json.RawMessage `json:"change"`
}

// message goes to the page. It is either the reply to the request with that ID, or an update
// on a topic.
type message struct {
	ID    int    `json:"id,omitempty"`
	Topic string `json:"topic,omitempty"`
	Value any    `json:"value"`
	Error string `json:"error,omitempty"`
}

// window is one open console page.
type window struct {
	*Console
	conn  *websocket.Conn
	bench workbench
	trace tracer
}

func newWindow(c *Console, conn *websocket.Conn) *window {
	conn.SetReadLimit(maxRequest)
	return &window{Console: c, conn: conn, bench: workbench{backend: c.config.Backend}, trace: newTracer(c.config.Monitor.Monitor)}
}

func (w *window) serve(ctx context.Context) {
	ctx, cancel := context.WithCancel(ctx)
	var work sync.WaitGroup
	work.Go(func() { w.followReaders(ctx) })
	work.Go(func() { w.followPermissions(ctx) })
	work.Go(func() { w.followDatabase(ctx) })
	work.Go(func() { w.trace.follow(ctx, w.publisher(ctx, "trace")) })
	for {
		var r request
		if wsjson.Read(ctx, w.conn, &r) != nil {
			break
		}
		// Requests run concurrently, so that a command that waits for its card does not delay a
		// revocation.
		work.Go(func() {
			value, err := w.answer(ctx, r)
			reply := message{ID: r.ID, Value: value}
			if err != nil {
				reply = message{ID: r.ID, Error: err.Error()}
			}
			_ = wsjson.Write(ctx, w.conn, reply)
		})
	}
	cancel()
	work.Wait()
	w.trace.setEnabled(false)
	w.bench.close()
	_ = w.conn.CloseNow()
}

func (w *window) publisher(ctx context.Context, topic string) func(value any) {
	return func(value any) { _ = wsjson.Write(ctx, w.conn, message{Topic: topic, Value: value}) }
}

func (w *window) answer(ctx context.Context, r request) (any, error) {
	switch r.Op {
	case "transmit":
		return w.bench.transmit(ctx, r.Reader, r.Text, r.On)
	case "reset":
		return w.bench.reset(ctx, r.Reader)
	case "disconnect":
		return nil, w.bench.disconnect(ctx, r.Reader)
	case "memory":
		return w.bench.readMemory(ctx, r.Reader, r.Text)
	case "records":
		return w.bench.readRecords(ctx, r.Reader)
	case "atr":
		return explainPasted(r.Text)
	case "database":
		return nil, w.changeDatabase(r.Change)
	case "cancel":
		w.bench.cancel()
		return nil, nil
	case "trace":
		w.trace.setEnabled(r.On)
		return nil, nil
	case "revoke":
		if w.config.Others != nil {
			defer w.config.Others.AnnounceChange()
		}
		return w.config.Authority.Revoke(r.Origin, r.Reader)
	case "add", "plug", "unplug", "insert", "pull":
		if w.config.Simulator == nil {
			return nil, errors.New("these readers are real; for simulated ones run: cardbridge console --sim prox-du:mifare-1k")
		}
		defer w.simulated.Raise()
		return nil, w.config.Simulator.Act(r.Op, r.Device, r.Text)
	}
	return nil, fmt.Errorf("there is no operation %q", r.Op)
}
