//go:build e2e && linux

package rig

import (
	"context"
	"encoding/json"
	"maps"
	"net/http"
	"testing"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"
	"github.com/stretchr/testify/require"

	"cardbridge/pcsc"
)

// WirePage speaks the wire protocol with no browser.
type WirePage struct {
	T      testing.TB
	Conn   *websocket.Conn
	lastID int
}

// Members are the members of a JSON object.
type Members map[string]any

// WireReply is a message from the host.
type WireReply struct {
	ID                  int
	Error               struct{ Code, Message string }
	Context, Connection string
	Readers             []string
	Data                []byte
	Token               json.RawMessage
	Scan                string
	Readings            []struct{ Serial, Error string }
}

// DialWire connects to a host as a page of origin, and says hello.
func DialWire(t testing.TB, hostURL, origin string) *WirePage {
	conn, _, err := websocket.Dial(Bounded(t), hostURL+"/ws", &websocket.DialOptions{HTTPHeader: http.Header{"Origin": {origin}}})
	require.NoError(t, err)
	t.Cleanup(func() { _ = conn.CloseNow() })
	conn.SetReadLimit(-1)
	p := &WirePage{T: t, Conn: conn}
	p.Post("hello", Members{"version": 1})
	require.Empty(t, p.Receive().Error)
	return p
}

// Post sends a request, and does not wait for its reply.
func (p *WirePage) Post(op string, more Members) {
	p.lastID++
	request := Members{"id": p.lastID, "op": op}
	maps.Copy(request, more)
	require.NoError(p.T, wsjson.Write(context.Background(), p.Conn, request))
}

// Receive waits for the next message.
func (p *WirePage) Receive() (reply WireReply) {
	require.NoError(p.T, wsjson.Read(context.Background(), p.Conn, &reply))
	return reply
}

// Call sends a request that must succeed, and returns its reply.
func (p *WirePage) Call(op string, more Members) WireReply {
	p.Post(op, more)
	reply := p.Receive()
	require.Empty(p.T, reply.Error, op)
	require.Equal(p.T, p.lastID, reply.ID)
	return reply
}

// PostWait leaves a new context waiting until the reader is no longer in that state.
func (p *WirePage) PostWait(reader string, state pcsc.State) {
	p.Post("getStatusChange", Members{"context": p.Call("establishContext", nil).Context, "states": []Members{{"reader": reader, "state": state}}})
}

// Connect waits for a card in the reader, and returns a shared connection to it.
func (p *WirePage) Connect(reader string) (connection string) {
	id := p.Call("establishContext", nil).Context
	p.Call("getStatusChange", Members{"context": id, "states": []Members{{"reader": reader, "state": pcsc.StateEmpty}}})
	return p.Call("connect", Members{"context": id, "reader": reader, "mode": "shared", "protocols": []string{"t1"}}).Connection
}
