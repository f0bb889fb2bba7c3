package vpcd

import (
	"bufio"
	"context"
	"encoding/binary"
	"io"
	"net"
	"sync/atomic"
	"time"

	"cardbridge/pcsc"
)

// These limit how long a card may take. They are generous because the protocol has no way to ask
// for more time, and a command may generate a key.
const (
	atrTimeout     = 10 * time.Second
	commandTimeout = 3 * time.Minute
)

// link carries messages that consist of a two-byte big-endian length and that many bytes. Any fault
// disconnects the card, so that a late answer cannot be mistaken for the next one.
type link struct {
	conn    net.Conn
	asked   atomic.Bool
	answers chan []byte
	gone    chan struct{}
}

// newLink calls onGone, and then closes gone, when the card leaves.
func newLink(conn net.Conn, onGone func()) *link {
	l := &link{conn: conn, answers: make(chan []byte, 1), gone: make(chan struct{})}
	go func() {
		l.receive()
		l.hangUp()
		onGone()
		close(l.gone)
	}()
	return l
}

// receive always has a read pending, so that a removal is noticed at once.
func (l *link) receive() {
	in := bufio.NewReader(l.conn)
	for {
		var size [2]byte
		if _, err := io.ReadFull(in, size[:]); err != nil || size == [2]byte{} || !l.asked.Swap(false) {
			return
		}
		answer := make([]byte, binary.BigEndian.Uint16(size[:]))
		if _, err := io.ReadFull(in, answer); err != nil {
			return
		}
		l.answers <- answer
	}
}

func (l *link) hangUp() { _ = l.conn.Close() }

func (l *link) drop() error {
	l.hangUp()
	<-l.gone
	return pcsc.ErrRemovedCard
}

func (l *link) send(message []byte) error {
	// Send the length and the body in one write. Otherwise a card that delays its ACKs would get
	// the body 40 ms late.
	frame := binary.BigEndian.AppendUint16(make([]byte, 0, 2+len(message)), uint16(len(message)))
	frame = append(frame, message...)
	defer clear(frame) // it may hold a PIN
	_ = l.conn.SetWriteDeadline(time.Now().Add(atrTimeout))
	if _, err := l.conn.Write(frame); err != nil {
		return l.drop()
	}
	return nil
}

func (l *link) exchange(ctx context.Context, message []byte, timeout time.Duration) ([]byte, error) {
	l.asked.Store(true)
	if err := l.send(message); err != nil {
		return nil, err
	}
	deadline := time.NewTimer(timeout)
	defer deadline.Stop()
	select {
	case answer := <-l.answers:
		return answer, nil
	case <-l.gone:
	case <-ctx.Done():
	case <-deadline.C:
	}
	err := l.drop()
	select {
	case answer := <-l.answers: // The card answered just before it disconnected.
		return answer, nil
	default:
		return nil, err
	}
}
