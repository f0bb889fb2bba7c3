//go:build guest && linux

package guest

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

// page speaks the wire protocol, since the guest has no browser.
type page struct {
	t      *testing.T
	conn   *websocket.Conn
	lastID int
}

type members map[string]any

type reply struct {
	Error               struct{ Code, Message string }
	Context, Connection string
	Readers             []string
	States              []struct{ State pcsc.State }
	Data                []byte
}

func openPage(t *testing.T, address, origin string) *page {
	conn, _, err := websocket.Dial(t.Context(), address+"/ws", &websocket.DialOptions{HTTPHeader: http.Header{"Origin": {origin}}})
	require.NoError(t, err)
	p := &page{t: t, conn: conn}
	t.Cleanup(p.close)
	p.call("hello", members{"version": 1})
	return p
}

func (p *page) close() { _ = p.conn.CloseNow() }

func (p *page) post(op string, more members) {
	p.lastID++
	request := members{"id": p.lastID, "op": op}
	maps.Copy(request, more)
	require.NoError(p.t, wsjson.Write(p.t.Context(), p.conn, request))
}

func (p *page) call(op string, more members) (answer reply) {
	p.post(op, more)
	ctx, cancel := context.WithTimeout(p.t.Context(), time.Minute)
	defer cancel()
	require.NoError(p.t, wsjson.Read(ctx, p.conn, &answer))
	require.Empty(p.t, answer.Error, op)
	return answer
}
