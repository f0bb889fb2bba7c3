package lowlatency

import (
	"io"
	"net"
	"os"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/testing/testcard"
)

func pipe(t *testing.T) (in, out *os.File) {
	in, out, err := os.Pipe()
	require.NoError(t, err)
	t.Cleanup(func() { _, _ = in.Close(), out.Close() })
	return in, out
}

func TestMoreThanThePipeHoldsArrivesWholeAndThenEnds(t *testing.T) {
	in, out := pipe(t)
	sent := testcard.Pattern(1 << 20)
	go func() {
		n, err := newRawStream(out).Write(sent)
		assert.Equal(t, len(sent), n, err)
		_ = out.Close()
	}()
	received, err := io.ReadAll(newRawStream(in))
	require.NoError(t, err)
	assert.Equal(t, sent, received)
}

func TestDeadlinesAndHangUpsEndACall(t *testing.T) {
	in, out := pipe(t)
	require.NoError(t, in.SetReadDeadline(time.Now().Add(time.Millisecond)))
	_, err := newRawStream(in).Read(make([]byte, 1))
	assert.ErrorIs(t, err, os.ErrDeadlineExceeded)

	go in.Close()
	n, err := newRawStream(out).Write(make([]byte, 1<<20))
	assert.ErrorIs(t, err, syscall.EPIPE)
	assert.Less(t, n, 1<<20)
}

func TestAStreamWithNoDescriptorIsLeftAlone(t *testing.T) {
	conn, _ := net.Pipe()
	assert.Same(t, conn, Conn(conn))
}

func TestAFloodIsReadWithPauses(t *testing.T) {
	const pauses = 100
	in, out := pipe(t)
	flood := make([]byte, pauses*maxUnblockedReads)
	_, err := out.Write(flood)
	require.NoError(t, err)
	stream, start := newRawStream(in), time.Now()
	for i := range flood {
		_, err := stream.Read(flood[i : i+1])
		require.NoError(t, err)
	}
	assert.GreaterOrEqual(t, time.Since(start), pauses*floodPause)
}
