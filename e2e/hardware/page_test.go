//go:build hardware

package hardware

import (
	"bufio"
	"context"
	_ "embed"
	"encoding/json"
	"fmt"
	"html/template"
	"net/http"
	"net/http/httptest"
	"regexp"
	"testing"

	"github.com/stretchr/testify/require"

	"cardbridge/internal/sys/openurl"
)

//go:embed testdata/page.tmpl
var pageSource string

// tryPage has the default browser send the card one command, over the WebSocket.
func (m *machine) tryPage(t *testing.T, reader string) string {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	routes := http.NewServeMux()
	site := httptest.NewServer(routes)
	defer site.Close()

	serve := m.command(ctx, "serve", "--backend=system", "--listen=127.0.0.1:0", "--allow", site.URL)
	output, err := serve.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, serve.Start())
	defer func() {
		cancel()
		_ = serve.Wait() // it has been killed
	}()
	first, err := bufio.NewReader(output).ReadString('\n')
	require.NoError(t, err)

	type result struct{ Protocol, Status, Browser, Error string }
	results, page := make(chan result, 1), template.Must(template.New("").Parse(pageSource))
	routes.HandleFunc("GET /{$}", func(w http.ResponseWriter, _ *http.Request) {
		_ = page.Execute(w, map[string]string{"Host": regexp.MustCompile(`http://\S+`).FindString(first), "Reader": reader})
	})
	routes.HandleFunc("POST /result", func(_ http.ResponseWriter, r *http.Request) {
		var given result
		if json.NewDecoder(r.Body).Decode(&given) == nil && len(results) == 0 {
			results <- given
		}
	})
	fmt.Printf("\n>>> If your browser does not open it, open %s\n\n", site.URL)
	openurl.Open(site.URL)
	select {
	case r := <-results:
		require.Empty(t, r.Error)
		return fmt.Sprintf("%s, %s, the card says %s", r.Browser, r.Protocol, r.Status)
	case <-ctx.Done():
		require.FailNow(t, "the page has not reported")
		return ""
	}
}
