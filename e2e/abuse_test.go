//go:build e2e && linux

package e2e

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/coder/websocket"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/pcsc"
)

// The kernel ends the host if it needs more memory or processor time than the caps.
func TestAHostUnderCapsOutlastsGreedyClients(t *testing.T) {
	const bystander, greedy, reader = "https://bystander.example", "https://greedy.example", "cardbridge Simulated Reader 00 00"
	host := start(t, command([]string{"CARDBRIDGE_HOME=" + t.TempDir()}, "prlimit", "--data=400000000", "--cpu=60",
		binary, "serve", "--listen=127.0.0.1:0", "--sim=generic:piv", "--allow", bystander, "--allow", greedy))
	url := host.await(`Listening on (\S+)\n`)
	stillServes := func() {
		page := dialWire(t, url, bystander)
		page.call("transmit", members{"connection": page.connect(reader), "protocol": "t1", "data": []byte{0, 0x20, 0, 0x80}})
	}

	for range 1000 {
		conn, err := net.Dial("tcp", strings.TrimPrefix(url, "http://"))
		require.NoError(t, err)
		defer conn.Close()
		_, _ = io.WriteString(conn, "GET /ws HTTP/1.1\r\nCookie: "+strings.Repeat("x", 60000))
	}
	stillServes()

	for number := range 256 {
		unfinished, err := dialWire(t, url, fmt.Sprintf("https://%d.example", number)).conn.Writer(t.Context(), websocket.MessageText)
		require.NoError(t, err)
		_, err = unfinished.Write(make([]byte, 250<<10))
		require.NoError(t, err)
	}
	late, _, err := websocket.Dial(t.Context(), url+"/ws", &websocket.DialOptions{HTTPHeader: http.Header{"Origin": {"https://late.example"}}})
	require.NoError(t, err)
	defer func() { _ = late.CloseNow() }()
	assert.Contains(t, (&wirePage{t: t, conn: late}).receive().Error.Message, "all sites together may have 256 pages")
	stillServes()

	page := dialWire(t, url, greedy)
	var contexts []string
	for range 2049 {
		contexts = append(contexts, page.call("establishContext", nil).Context)
	}
	for _, id := range contexts {
		page.post("getStatusChange", members{"context": id, "states": []members{{"reader": pcsc.PnPNotification}}})
	}
	assert.Contains(t, page.receive().Error.Message, "a site may have 2048 waits")
	stillServes()

	// One page sends for as long as it can, and another never reads its answers.
	var floods sync.WaitGroup
	t.Cleanup(floods.Wait)
	for _, message := range []string{`{"op":"cancel","target":%d}`, `{"op":"nonsense","id":%d}`} {
		page := dialWire(t, url, greedy)
		send := func(id int) error {
			return page.conn.Write(t.Context(), websocket.MessageText, fmt.Appendf(nil, message, id))
		}
		const headStart, most = 500, 5_000_000
		for id := 1; id < headStart; id++ {
			require.NoError(t, send(id))
		}
		floods.Go(func() {
			for id := headStart; id < most && send(id) == nil; {
				id++
			}
		})
	}
	stillServes()
	t.Logf("the host took %.0f MB at most", host.megabytes("VmHWM"))
}
