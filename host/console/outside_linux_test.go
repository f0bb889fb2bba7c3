package console_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const outsideReader = "Example Reader 00 00"

// startOutsideModule builds testdata/outside as a module of its own, with no network, and
// runs it until the test ends.
func startOutsideModule(t *testing.T) (socket, address, consoleAddress string) {
	folder := t.TempDir()
	checkout, err := filepath.Abs("../..")
	require.NoError(t, err)
	require.NoError(t, os.CopyFS(folder, os.DirFS("testdata/outside")))
	// These checksums and -mod=mod take the place of `go mod tidy`, which needs the network.
	sums, err := os.ReadFile(filepath.Join(checkout, "go.sum"))
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(filepath.Join(folder, "go.sum"), sums, 0o600))
	for _, arguments := range [][]string{
		{"mod", "init", "example.com/outside"},
		{"mod", "edit", "-require=cardbridge@v0.0.0", "-replace=cardbridge=" + checkout},
		{"build", "-mod=mod", "-buildvcs=false", "."},
	} {
		step := exec.Command("go", arguments...)
		step.Dir, step.Env = folder, append(os.Environ(), "GOPROXY=off", "GOWORK=off")
		output, err := step.CombinedOutput()
		require.NoError(t, err, "go %v: %s", arguments, output)
	}

	socket = filepath.Join(folder, "socket")
	program := exec.Command(filepath.Join(folder, "outside"), socket)
	program.Stderr = t.Output()
	stdin, err := program.StdinPipe()
	require.NoError(t, err)
	stdout, err := program.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, program.Start())
	t.Cleanup(func() {
		assert.NoError(t, stdin.Close())
		assert.NoError(t, program.Wait())
	})
	_, err = fmt.Fscan(stdout, &address, &consoleAddress)
	require.NoError(t, err)
	return socket, address, consoleAddress
}

// verifyPINNatively plays a program that uses libpcsclite. It verifies the card's PIN, and
// disconnects without a reset. The numbers are from pcsc-lite's winscard_msg.h.
func verifyPINNatively(t *testing.T, socket string) {
	const version, establish, connect, transmit, disconnect = 0x11, 0x01, 0x04, 0x09, 0x06
	const shared, t1 = 2, 2
	conn, err := net.Dial("unix", socket)
	require.NoError(t, err)
	defer conn.Close()
	call := func(command uint32, body []uint32, payload ...byte) []uint32 {
		require.NoError(t, binary.Write(conn, binary.NativeEndian, append([]uint32{uint32(4 * len(body)), command}, body...)))
		_, err := io.Copy(conn, bytes.NewReader(payload))
		require.NoError(t, err)
		require.NoError(t, binary.Read(conn, binary.NativeEndian, body))
		require.Zero(t, body[len(body)-1], "the result of command %#x", command)
		return body
	}
	call(version, []uint32{4, 4, 0})
	request := make([]uint32, 38)
	request[0], request[33], request[34] = call(establish, []uint32{2, 0, 0})[1], shared, t1
	name := make([]byte, 128)
	copy(name, outsideReader)
	_, err = binary.Decode(name, binary.NativeEndian, request[1:33])
	require.NoError(t, err)
	card := call(connect, request)[35]

	verify := []byte("\x00\x20\x00\x80\x08123456\xFF\xFF")
	response := make([]byte, call(transmit, []uint32{card, t1, 8, uint32(len(verify)), t1, 8, 258, 0}, verify...)[6])
	_, err = io.ReadFull(conn, response)
	require.NoError(t, err)
	require.Equal(t, []byte{0x90, 0x00}, response)
	call(disconnect, []uint32{card, 0, 0})
}

func dialAs(t *testing.T, origin, address string) *websocket.Conn {
	conn, _, err := websocket.Dial(t.Context(), address, &websocket.DialOptions{HTTPHeader: http.Header{"Origin": {origin}}})
	require.NoError(t, err)
	t.Cleanup(func() { _ = conn.CloseNow() })
	return conn
}

func TestAnotherModuleSharesOneMonitor(t *testing.T) {
	socket, address, consoleAddress := startOutsideModule(t)
	verifyPINNatively(t, socket)

	page := dialAs(t, "https://example.com", address+"/ws")
	call := func(format string, arguments ...any) (reply struct {
		Context, Connection string
		Data                []byte
		Error               any
	}) {
		require.NoError(t, page.Write(t.Context(), websocket.MessageText, fmt.Appendf(nil, format, arguments...)))
		require.NoError(t, wsjson.Read(t.Context(), page, &reply))
		require.Nil(t, reply.Error)
		return reply
	}
	call(`{"op":"hello","version":1}`)
	established := call(`{"id":1,"op":"establishContext"}`)
	connected := call(`{"id":2,"op":"connect","context":%q,"reader":%q,"mode":"shared","protocols":["t1"]}`, established.Context, outsideReader)
	// 00 20 00 80 asks whether the PIN is verified.
	status := call(`{"id":3,"op":"transmit","connection":%q,"protocol":"t1","data":"ACAAgA=="}`, connected.Connection)
	assert.Equal(t, []byte{0x63, 0xC3}, status.Data, "the site must not inherit the native program's PIN")

	for window := dialAs(t, address, consoleAddress+"socket"); ; {
		_, update, err := window.Read(t.Context())
		require.NoError(t, err)
		if bytes.Contains(update, []byte(`"topic":"readers"`)) {
			assert.Contains(t, string(update), `{"name":"https://example.com","role":"connected"}`)
			break
		}
	}
}
