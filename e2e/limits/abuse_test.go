//go:build e2e && linux

package limits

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

	"cardbridge/e2e/rig"
	"cardbridge/pcsc"
)

// The kernel ends the host if it needs more memory or processor time than the caps.
func TestAHostUnderCapsOutlastsGreedyClients(t *testing.T) {
	const bystander, greedy, reader = "https://bystander.example", "https://greedy.example", "cardbridge Simulated Reader 00 00"
	host := rig.Start(t, rig.Command([]string{"CARDBRIDGE_HOME=" + t.TempDir()}, "prlimit", "--data=400000000", "--cpu=60",
		rig.Binary, "serve", "--listen=127.0.0.1:0", "--sim=generic:piv", "--allow", bystander, "--allow", greedy))
	url := host.Await(`Listening on (\S+)\n`)
	stillServes := func() {
		page := rig.DialWire(t, url, bystander)
		page.Call("transmit", rig.Members{"connection": page.Connect(reader), "protocol": "t1", "data": []byte{0, 0x20, 0, 0x80}})
	}

	for range 1000 {
		conn, err := net.Dial("tcp", strings.TrimPrefix(url, "http://"))
		require.NoError(t, err)
		defer conn.Close()
		_, _ = io.WriteString(conn, "GET /ws HTTP/1.1\r\nCookie: "+strings.Repeat("x", 60000))
	}
	stillServes()

	for number := range 256 {
		unfinished, err := rig.DialWire(t, url, fmt.Sprintf("https://%d.example", number)).Conn.Writer(t.Context(), websocket.MessageText)
		require.NoError(t, err)
		_, err = unfinished.Write(make([]byte, 250<<10))
		require.NoError(t, err)
	}
	late, _, err := websocket.Dial(t.Context(), url+"/ws", &websocket.DialOptions{HTTPHeader: http.Header{"Origin": {"https://late.example"}}})
	require.NoError(t, err)
	defer func() { _ = late.CloseNow() }()
	assert.Contains(t, (&rig.WirePage{T: t, Conn: late}).Receive().Error.Message, "all sites together may have 256 pages")
	stillServes()

	page := rig.DialWire(t, url, greedy)
	var contexts []string
	for range 2049 {
		contexts = append(contexts, page.Call("establishContext", nil).Context)
	}
	for _, id := range contexts {
		page.Post("getStatusChange", rig.Members{"context": id, "states": []rig.Members{{"reader": pcsc.PnPNotification}}})
	}
	assert.Contains(t, page.Receive().Error.Message, "a site may have 2048 waits")
	stillServes()

	// One page sends for as long as it can, and another never reads its answers.
	var floods sync.WaitGroup
	t.Cleanup(floods.Wait)
	for _, message := range []string{`{"op":"cancel","target":%d}`, `{"op":"nonsense","id":%d}`} {
		page := rig.DialWire(t, url, greedy)
		send := func(id int) error {
			return page.Conn.Write(t.Context(), websocket.MessageText, fmt.Appendf(nil, message, id))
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
	t.Logf("the host took %.0f MB at most", host.Megabytes("VmHWM"))
}
