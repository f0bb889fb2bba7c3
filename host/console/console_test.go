package console

import (
	"context"
	"encoding/json"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/host"
	"cardbridge/internal/notify"
	"cardbridge/permissions"
	"cardbridge/rm"
	"cardbridge/sim"
)

// rig is a console on one simulated reader.
type rig struct {
	*Console
	t       *testing.T
	manager *rm.Manager
	generic *sim.Reader // nil for a Prox
	reader  string      // the name of the reader that holds the card
}

// plug takes READER:CARD, as --sim does.
func (r *rig) plug(pair string) {
	model, name, _ := strings.Cut(pair, ":")
	card := map[string]sim.Card{
		"mifare-mini": sim.NewMifareMini(), "mifare-1k": sim.NewMifare1K(), "mifare-4k": sim.NewMifare4K(),
		"ultralight": sim.NewUltralight(), "desfire": sim.NewDESFire(),
	}[name]
	if name == "piv" {
		var err error
		card, err = sim.NewPIV()
		require.NoError(r.t, err)
	}
	if prox := map[string]*sim.Prox{"prox-du": sim.NewProxDU(0), "prox-su": sim.NewProxSU(0)}[model]; prox != nil {
		r.reader = prox.Names()[prox.Insert(card)]
		require.NoError(r.t, prox.Plug(r.manager))
		return
	}
	r.reader = "Generic 00 00"
	if r.generic = sim.NewReader(r.reader); card != nil {
		r.generic.Insert(card)
	}
	require.NoError(r.t, r.generic.Plug(r.manager))
}

func newRig(t *testing.T, pair string) *rig {
	r := &rig{t: t, manager: rm.New()}
	r.plug(pair)
	server, monitor := httptest.NewUnstartedServer(nil), host.NewMonitor()
	r.Console = New(Config{
		Address: "http://" + server.Listener.Addr().String(), Assets: fstest.MapFS{"index.html": {Data: []byte("the page")}},
		Backend: monitor.Watch(r.manager), Monitor: monitor, Permissions: new(notify.Signal),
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
