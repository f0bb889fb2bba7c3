//go:build e2e && linux

package commands

import (
	"encoding/binary"
	"io"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/internal/sys/localsocket"
	"cardbridge/internal/testing/testcard"
)

func writeScript(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "script.apdu")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func insertForCommands(t *testing.T, environment ...string) *testcard.Card {
	card := testcard.New(testcard.BothProtocols)
	watch := rig.Start(t, rig.Command(environment, rig.Binary, "readers", "--watch"))
	t.Cleanup(rig.InsertOverVPCD(t, card))
	watch.Await("card present")
	return card
}

func TestAScriptRunsAsInScriptor(t *testing.T) {
	rig.StartPCSCD(t)
	card := insertForCommands(t)
	path := writeScript(t, `# log in, and be forgotten
00 20 00 00
00220000

RESET
00 22 00 00
00 ee \
# in the middle
12 34
00 FF 00 00
00 CA 00 14
exit
00 EE 00 00
`)
	var want strings.Builder
	printed := rig.Succeed(t, rig.Command(nil, "scriptor", "-r", rig.VPCDReader, path))
	for _, answer := range regexp.MustCompile(`(?m)^< ([0-9A-F \n]+) : `).FindAllStringSubmatch(printed, -1) {
		want.WriteString(strings.Join(strings.Fields(answer[1]), "") + "\n")
	}
	sent := card.Seen()
	require.Len(t, sent, 6)
	require.Contains(t, want.String(), "9000\n9000\n6982\n12349000\n6D00\n")

	assert.Equal(t, want.String(), rig.Succeed(t, rig.Command(nil, rig.Binary, "send", path)))
	assert.Equal(t, sent, card.Seen())
}

// watchForConnect returns a socket that leads to a PC/SC service's, and a channel that is closed once a
// client has sent a request to connect to a card through it.
func watchForConnect(t *testing.T, service string) (socket string, asked <-chan struct{}) {
	const connectCommand = 4
	socket = filepath.Join(t.TempDir(), "s")
	listener, err := net.Listen("unix", socket)
	require.NoError(t, err)
	seen := make(chan struct{})
	note := sync.OnceFunc(func() { close(seen) })
	go localsocket.Serve(t.Context(), listener, slog.New(slog.DiscardHandler), func(client net.Conn) {
		server, err := net.Dial("unix", service)
		if err != nil {
			return
		}
		defer server.Close()
		go func() { _, _ = io.Copy(client, server) }()
		requests := io.TeeReader(client, server)
		var header struct{ Size, Command uint32 }
		for header.Command != connectCommand {
			if binary.Read(requests, binary.NativeEndian, &header) != nil {
				return
			}
			_, _ = io.CopyN(io.Discard, requests, int64(header.Size))
		}
		note()
		_, _ = io.Copy(server, client)
	})
	return socket, seen
}

func TestAResetLetsNobodyIntoAScript(t *testing.T) {
	check := func(t *testing.T, socket string) {
		environment := []string{"PCSCLITE_CSOCK_NAME=" + socket}
		card := insertForCommands(t, environment...)
		// The first script blocks until its output is read. So the second script starts after
		// the first reset, and has to wait during the other three.
		first := rig.Command(environment, rig.Binary, "send", writeScript(t, "reset\n"+strings.Repeat("00CAF000\n", 3)+strings.Repeat("reset\n00EE0101\n", 3)))
		output, err := first.StdoutPipe()
		require.NoError(t, err)
		require.NoError(t, first.Start())
		_, err = output.Read(make([]byte, 1))
		require.NoError(t, err)
		watched, asked := watchForConnect(t, socket)
		second := rig.Start(t, rig.Command([]string{"PCSCLITE_CSOCK_NAME=" + watched}, rig.Binary, "send", "00EE0202"))
		rig.Receive(t, asked)
		_, err = io.Copy(io.Discard, output)
		require.NoError(t, err)
		require.NoError(t, first.Wait())
		second.Await("02029000")

		seen := card.Seen()
		require.Len(t, seen, 7)
		assert.Equal(t, 6, slices.IndexFunc(seen, func(command []byte) bool { return command[3] == 2 }))
	}
	t.Run("pcscd", func(t *testing.T) {
		rig.StartPCSCD(t)
		check(t, rig.PCSCDSocket)
	})
	t.Run("rm", func(t *testing.T) {
		socket := filepath.Join(t.TempDir(), "s")
		rig.Serve(t, "--backend=vpcd", "--pcsc-socket", socket)
		check(t, socket)
	})
}
