package ws

import (
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestOnePortSpeaksPlainAndTLS(t *testing.T) {
	certificateSource := httptest.NewTLSServer(nil) // only for its certificate, which names example.com and 127.0.0.1
	defer certificateSource.Close()
	certificate, client := certificateSource.TLS.Certificates[0], certificateSource.Client()
	certificate.Leaf = certificateSource.Certificate()
	address := strings.TrimPrefix(start(t, true, nil, func(c *Config) { c.Certificate = &certificate }), "http://")
	silent, err := net.Dial("tcp", address)
	require.NoError(t, err)
	defer silent.Close()

	get := func(scheme, name string) string {
		request, err := http.NewRequest(http.MethodGet, scheme+"://"+address+polyfillPath, nil)
		require.NoError(t, err)
		request.Host = name
		response, err := client.Do(request)
		require.NoError(t, err)
		defer response.Body.Close()
		body, err := io.ReadAll(response.Body)
		require.NoError(t, err)
		return string(body)
	}
	assert.Contains(t, get("http", "localhost"), `"ws://localhost/ws"`)
	assert.Contains(t, get("https", "localhost"), `"wss://localhost/ws"`)
	assert.Contains(t, get("https", "example.com"), `"wss://example.com/ws"`)
	assert.Contains(t, get("http", "example.com"), "answers only to localhost")
	assert.Contains(t, get("https", "example.org"), "answers only to localhost")
}
