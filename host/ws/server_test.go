package ws

import (
	"errors"
	"io"
	"log/slog"
	"net/http"
	"net/netip"
	"strings"
	"testing"

	"github.com/coder/websocket"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"cardbridge/host"
	"cardbridge/internal/sys/loopback"
	"cardbridge/permissions"
	"cardbridge/rm"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func start(t *testing.T, sameUser bool, lookup error, changes ...func(*Config)) string {
	listener, err := loopback.Listen("127.0.0.1:0")
	require.NoError(t, err)
	log := slog.New(slog.DiscardHandler)
	s := &server{
		Config:   Config{Host: host.New(host.Config{Backend: rm.New(), Authority: permissions.New(permissions.Config{Log: log}), Log: log}), Polyfill: []byte("use(CARDBRIDGE_ENDPOINT);"), Log: log},
		sameUser: func(_, _ netip.AddrPort) (bool, error) { return sameUser, lookup },
	}
	for _, change := range changes {
		change(&s.Config)
	}
	stopped := make(chan error)
	go func() { stopped <- s.serve(t.Context(), listener) }()
	t.Cleanup(func() { assert.NoError(t, <-stopped) })
	return "http://" + listener.Addr().String()
}

func dial(t *testing.T, url, hostHeader, origin string) (*websocket.Conn, int) {
	conn, response, _ := websocket.Dial(t.Context(), url+socketPath, &websocket.DialOptions{Host: hostHeader, HTTPHeader: http.Header{"Origin": {origin}}})
	require.NotNil(t, response)
	if conn != nil {
		t.Cleanup(func() { _ = conn.CloseNow() })
	}
	return conn, response.StatusCode
}

func TestOnlySecureOriginsGetASocket(t *testing.T) {
	url := start(t, true, nil)
	for origin, want := range map[string]int{
		"https://example.com": 101, "http://localhost:3000": 101, "http://127.0.0.1": 101,
		"": 403, "null": 403, "file://": 403, "http://example.com": 403,
	} {
		_, status := dial(t, url, "", origin)
		assert.Equal(t, want, status, origin)
	}
}

func TestOnlyLoopbackNamesAreAnswered(t *testing.T) {
	url := start(t, true, nil)
	for name, want := range map[string]int{"LOCALHOST:1": 101, "[::1]:1": 101, "rebound.example": 421, "127.0.0.1.example:1": 421, "0.0.0.0:1": 421} {
		_, status := dial(t, url, name, "https://example.com")
		assert.Equal(t, want, status, name)
	}
}

func TestAnotherOrUnknownUserIsRefused(t *testing.T) {
	for _, url := range []string{start(t, false, nil), start(t, true, errors.New("no such socket"))} {
		_, status := dial(t, url, "", "https://example.com")
		assert.Equal(t, http.StatusForbidden, status)
	}
}

func TestThePolyfillKnowsWhereItCameFrom(t *testing.T) {
	url := start(t, true, nil)
	response, err := http.Get(url + polyfillPath)
	require.NoError(t, err)
	defer response.Body.Close()
	script, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	assert.Contains(t, string(script), `use(CARDBRIDGE_ENDPOINT);})("ws`+strings.TrimPrefix(url, "http")+`/ws")`)
}

func TestAnOversizedMessageIsToldWhy(t *testing.T) {
	conn, _ := dial(t, start(t, true, nil), "", "https://example.com")
	require.NoError(t, conn.Write(t.Context(), websocket.MessageText, make([]byte, 4*host.MaxMessage)))
	_, message, err := conn.Read(t.Context())
	require.NoError(t, err)
	assert.Contains(t, string(message), "at most 262144 bytes")
}
