package native

import (
	"context"
	"io"
	"log/slog"
	"net"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"cardbridge/host"
	"cardbridge/host/internal/work"
	"cardbridge/internal/testing/testcard"
	"cardbridge/internal/testing/testcompat"
	"cardbridge/permissions"
	"cardbridge/rm"
	"cardbridge/sim"
)

const transcript = "testdata/opening-v1.txt"

// newPipedDaemon returns a daemon with no socket and no files, whose user allows every site.
func newPipedDaemon(t *testing.T, stop func()) *Daemon {
	log, manager, reader := slog.New(slog.DiscardHandler), rm.New(), sim.NewReader("r")
	reader.Insert(testcard.New(testcard.BothProtocols))
	require.NoError(t, reader.Plug(manager))
	authority := permissions.New(permissions.Config{
		Allow: []permissions.Origin{"https://allowed.example"}, Log: log,
		Ask: func(context.Context, permissions.Question) (permissions.Decision, error) {
			return permissions.Once, nil
		},
	})
	return &Daemon{stop: stop, work: &work.Work{}, outdated: make(chan struct{}), config: Config{
		Release: "1.0.0", IdleExit: time.Minute, Backend: manager, Authority: authority, Log: log, Monitor: host.NewMonitor(),
		Host:        host.New(host.Config{Backend: manager, Authority: authority, Log: log}),
		OpenConsole: func(context.Context) string { return "http://127.0.0.1:1/console" },
	}}
}

func (d *Daemon) pipe(t *testing.T) net.Conn {
	ours, theirs := net.Pipe()
	t.Cleanup(func() { _ = ours.Close() })
	go func() {
		defer theirs.Close()
		d.handle(t.Context(), theirs)
	}()
	return ours
}

func TestOpening1IsStillUnderstood(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		stops := make(chan struct{}, 1)
		d := newPipedDaemon(t, func() { stops <- struct{}{} })
		var conn net.Conn
		testcompat.Replay(t, transcript, testcompat.Peer{
			Send: func(message []byte) { require.NoError(t, writeFrame(conn, message)) },
			Receive: func() []byte {
				message, err := readFrame(conn, maxToBrowser)
				require.NoError(t, err)
				return message
			},
			Do: func(event string) {
				switch event {
				case "open":
					require.Empty(t, stops)
					conn = d.pipe(t)
				case "stopped":
					<-stops
				default:
					_, err := conn.Read(make([]byte, 1))
					require.ErrorIs(t, err, io.EOF)
				}
			},
		})
	})
}
