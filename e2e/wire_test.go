//go:build e2e && linux

package e2e

import (
	"context"
	"maps"
	"net/http"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"
	"github.com/stretchr/testify/require"

	"cardbridge/pcsc"
)

// wirePage speaks the wire protocol with no browser.
type wirePage struct {
	t      testing.TB
	conn   *websocket.Conn
	lastID int
}

type members map[string]any

type wireReply struct {
	ID                  int
	Error               struct{ Code, Message string }
	Context, Connection string
	Readers             []string
	Data                []byte
}

func dialWire(t testing.TB, hostURL, origin string) *wirePage {
	conn, _, err := websocket.Dial(bounded(t), hostURL+"/ws", &websocket.DialOptions{HTTPHeader: http.Header{"Origin": {origin}}})
	require.NoError(t, err)
	t.Cleanup(func() { _ = conn.CloseNow() })
	conn.SetReadLimit(-1)
	p := &wirePage{t: t, conn: conn}
	p.post("hello", members{"version": 1})
	require.Empty(t, p.receive().Error)
	return p
}

func (p *wirePage) post(op string, more members) {
	p.lastID++
	request := members{"id": p.lastID, "op": op}
	maps.Copy(request, more)
	require.NoError(p.t, wsjson.Write(context.Background(), p.conn, request))
}

func (p *wirePage) receive() (reply wireReply) {
	require.NoError(p.t, wsjson.Read(context.Background(), p.conn, &reply))
	return reply
}

func (p *wirePage) call(op string, more members) wireReply {
	p.post(op, more)
	reply := p.receive()
	require.Empty(p.t, reply.Error, op)
	require.Equal(p.t, p.lastID, reply.ID)
	return reply
}

// postWait leaves a new context waiting until the reader is no longer in that state.
func (p *wirePage) postWait(reader string, state pcsc.State) {
	p.post("getStatusChange", members{"context": p.call("establishContext", nil).Context, "states": []members{{"reader": reader, "state": state}}})
}

// connect waits for a card.
func (p *wirePage) connect(reader string) (connection string) {
	id := p.call("establishContext", nil).Context
	p.call("getStatusChange", members{"context": id, "states": []members{{"reader": reader, "state": pcsc.StateEmpty}}})
	return p.call("connect", members{"context": id, "reader": reader, "mode": "shared", "protocols": []string{"t1"}}).Connection
}

func (p *wirePage) timedTransmits(connection string, times int) side {
	return func() (took []time.Duration) {
		for range times {
			started := time.Now()
			p.call("transmit", members{"connection": connection, "protocol": "t1", "data": []byte{0, 0xEE, 1, 2}})
			took = append(took, time.Since(started))
		}
		return took
	}
}
