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
		n, err := newDirect(out).Write(sent)
		assert.Equal(t, len(sent), n, err)
		_ = out.Close()
	}()
	received, err := io.ReadAll(newDirect(in))
	require.NoError(t, err)
	assert.Equal(t, sent, received)
}

func TestDeadlinesAndHangUpsEndACall(t *testing.T) {
	in, out := pipe(t)
	require.NoError(t, in.SetReadDeadline(time.Now().Add(time.Millisecond)))
	_, err := newDirect(in).Read(make([]byte, 1))
	assert.ErrorIs(t, err, os.ErrDeadlineExceeded)

	go in.Close()
	n, err := newDirect(out).Write(make([]byte, 1<<20))
	assert.ErrorIs(t, err, syscall.EPIPE)
	assert.Less(t, n, 1<<20)
}

func TestAStreamWithNoDescriptorIsLeftAlone(t *testing.T) {
	conn, _ := net.Pipe()
	assert.Same(t, conn, Conn(conn))
}
