package console

import (
	"context"
	"encoding/json"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"testing"
	"testing/fstest"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/activity"
	"cardbridge/internal/desk"
	"cardbridge/internal/signal"
	"cardbridge/permissions"
	"cardbridge/rm"
)

// rig is a console on one simulated reader.
type rig struct {
	*Console
	t       *testing.T
	manager *rm.Manager
	desk    *desk.Desk
	reader  string // that holds the card
}

func newRig(t *testing.T, pair string) *rig {
	r := &rig{t: t, manager: rm.New()}
	r.desk = desk.New(r.manager)
	_, err := r.desk.Add(pair)
	require.NoError(t, err)
	r.reader = r.desk.List()[0].Readers[0]
	server, monitor := httptest.NewUnstartedServer(nil), activity.New()
	r.Console = New(Config{
		Address: "http://" + server.Listener.Addr().String(), Assets: fstest.MapFS{"index.html": {Data: []byte("the page")}},
		Backend: monitor.Watch(r.manager), Monitor: monitor, Permissions: new(signal.Signal),
		Authority: permissions.New(permissions.Config{Log: slog.New(slog.DiscardHandler)}),
	})
	server.Config.Handler = r.Console
	server.Start()
	t.Cleanup(func() {
		server.Close()
		_ = r.manager.Close()
	})
	return r
}

func (r *rig) dial(address, origin string) (*websocket.Conn, error) {
	conn, _, err := websocket.Dial(r.t.Context(), address+"socket", &websocket.DialOptions{HTTPHeader: http.Header{"Origin": {origin}}})
	if err == nil {
		conn.SetReadLimit(-1)
		r.t.Cleanup(func() { _ = conn.CloseNow() })
	}
	return conn, err
}

func get(t *testing.T, address string) (*http.Response, string) {
	response, err := http.Get(address)
	require.NoError(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	return response, string(body)
}

func TestOnlyItsOwnPageWithALiveTokenGetsIn(t *testing.T) {
	r := newRig(t, "generic:piv")
	ctx, closeConsole := context.WithCancel(t.Context())
	address, guessed := r.Open(ctx), r.config.Address+Path+"AAAAAAAAAAAAAAAAAAAAAAAAAA/"

	response, body := get(t, address)
	assert.Equal(t, "the page", body)
	assert.Contains(t, response.Header.Get("Content-Security-Policy"), "frame-ancestors 'none'")
	_, body = get(t, guessed)
	assert.Contains(t, body, "cardbridge console")
	_, err := r.dial(guessed, r.config.Address)
	require.ErrorContains(t, err, "410")
	for _, origin := range []string{"", "null", "https://example.com", "http://127.0.0.1:1"} {
		_, err = r.dial(address, origin)
		require.ErrorContains(t, err, "403", origin)
	}

	conn, err := r.dial(address, r.config.Address)
	require.NoError(t, err)
	closeConsole()
	for err == nil {
		_, _, err = conn.Read(t.Context())
	}
	response, _ = get(t, address)
	assert.Equal(t, http.StatusGone, response.StatusCode)
}

func TestRealReadersHaveNoSimulator(t *testing.T) {
	r := newRig(t, "generic:piv")
	conn, err := r.dial(r.Open(t.Context()), r.config.Address)
	require.NoError(t, err)
	require.NoError(t, conn.Write(t.Context(), websocket.MessageText, json.RawMessage(`{"id":1,"op":"pull"}`)))
	var answer message
	for answer.ID == 0 {
		require.NoError(t, wsjson.Read(t.Context(), conn, &answer))
	}
	assert.Contains(t, answer.Error, "these readers are real")
}
