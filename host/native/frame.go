// Package native carries the wire protocol over a browser's native messaging.
//
// The browser starts a thin relay for each page. Every relay of a user connects
// to one daemon, so all browsers share one queue and one set of grants. Both
// hops use the browser's framing: a 32-bit length in host order, then JSON.
package native

import (
	"bufio"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io"
	"net"

	"cardbridge/host"
)

// maxToBrowser is the longest message that a browser accepts. A longer one makes it close the
// port.
const maxToBrowser = 1 << 20

// readFrame reads one message. It truncates a message that is longer than limit, after which
// the stream cannot be used.
func readFrame(in io.Reader, limit uint32) ([]byte, error) {
	var header [4]byte
	if _, err := io.ReadFull(in, header[:]); err != nil {
		return nil, err
	}
	message := make([]byte, min(binary.NativeEndian.Uint32(header[:]), limit))
	_, err := io.ReadFull(in, message)
	return message, err
}

func writeFrame(out io.Writer, message []byte) error {
	if len(message) > maxToBrowser {
		return fmt.Errorf("a message of %d bytes is over the browser's limit", len(message))
	}
	frame := binary.NativeEndian.AppendUint32(make([]byte, 0, 4+len(message)), uint32(len(message)))
	_, err := out.Write(append(frame, message...))
	return err
}

func writeJSON(out io.Writer, value any) error {
	message, err := json.Marshal(value)
	if err != nil {
		return err
	}
	return writeFrame(out, message)
}

func readJSON(in io.Reader, value any) error {
	message, err := readFrame(in, maxToBrowser)
	if err != nil {
		return err
	}
	return json.Unmarshal(message, value)
}

// transport is a host.Transport.
type transport struct {
	conn net.Conn
	in   *bufio.Reader
}

func (t transport) Read() ([]byte, error)      { return readFrame(t.in, host.MaxMessage+1) }
func (t transport) Write(message []byte) error { return writeFrame(t.conn, message) }
func (t transport) Close() error               { return t.conn.Close() }
