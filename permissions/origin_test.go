package permissions

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestParseOriginWritesItAsABrowserDoes(t *testing.T) {
	for text, want := range map[string]Origin{
		" HTTPS://Example.COM:443/ ": "https://example.com",
		"https://example.com:08443":  "https://example.com:8443",
		"https://example.com:80":     "https://example.com:80",
		"https://аррӏе.com":          "https://xn--80ak6aa92e.com",
		"https://faß.de":             "https://xn--fa-hia.de",
		"https://r3---a_b.example.":  "https://r3---a_b.example.",
		"http://localhost:80":        "http://localhost",
		"http://app.localhost:3000":  "http://app.localhost:3000",
		"http://127.8.0.1:8080":      "http://127.8.0.1:8080",
		"http://[0:0::1]:80":         "http://[::1]",
		"isolated-app://abc234/":     "isolated-app://abc234",
	} {
		origin, err := ParseOrigin(text)
		require.NoError(t, err, text)
		assert.Equal(t, want, origin, text)
	}
}

func TestParseOriginNamesTheMistake(t *testing.T) {
	for want, texts := range map[string][]string{
		"not an origin":       {"", "null", "*", "example.com", "localhost:3000", "file:///tmp/a.html", "https://a@example.com", "https://a\nb"},
		"not a secure origin": {"http://example.com", "http://localhost.example.com", "http://notlocalhost", "http://192.168.0.1", "ftp://localhost"},
		"no wildcard":         {"https://*.example.com", "https://example.com:70000", "https://<b>.com", "https://a..b"},
		"write https://a.b":   {"https://a.b/login", "https://a.b?x=1", "https://a.b/#top"},
	} {
		for _, text := range texts {
			_, err := ParseOrigin(text)
			assert.ErrorContains(t, err, want, text)
		}
	}
}
