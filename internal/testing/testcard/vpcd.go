package testcard

import (
	"context"
	"encoding/binary"
	"io"
	"net"
)

// Responder is what a card must do to be inserted.
type Responder interface {
	Reset() []byte
	Transmit(ctx context.Context, command []byte) ([]byte, error)
}

// InsertOverVPCD connects card to the vpcd reader at address.
func InsertOverVPCD(address string, card Responder) (pull func(), err error) {
	conn, err := net.Dial("tcp", address)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan struct{})
	go func() {
		defer close(done)
		serveVPCD(ctx, conn.(*net.TCPConn), card)
	}()
	return func() {
		_ = conn.Close()
		cancel()
		<-done
	}, nil
}

func serveVPCD(ctx context.Context, conn *net.TCPConn, card Responder) {
	const getATR = 4
	atr := card.Reset()
	for {
		var size [2]byte
		if _, err := io.ReadFull(conn, size[:]); err != nil {
			return
		}
		acknowledgeNow(conn)
		message := make([]byte, binary.BigEndian.Uint16(size[:]))
		if _, err := io.ReadFull(conn, message); err != nil {
			return
		}
		acknowledgeNow(conn)
		answer, err := atr, error(nil)
		switch {
		case len(message) != 1:
			answer, err = card.Transmit(ctx, message)
		case message[0] != getATR:
			atr = card.Reset()
			continue
		}
		if err != nil {
			return
		}
		if _, err := conn.Write(append(binary.BigEndian.AppendUint16(nil, uint16(len(answer))), answer...)); err != nil {
			return
		}
	}
}
