package pcsclite

import (
	"bytes"
	"io"
	"log/slog"
	"net"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/require"

	"cardbridge/internal/testing/testcard"
	"cardbridge/pcsc"
	"cardbridge/rm"
	"cardbridge/sim"
)

// rig serves stand-in clients over pipes. The e2e suite tests the server with the real libpcsclite.
type rig struct {
	*testing.T
	server *Server
	reader *sim.Reader
	card   *testcard.Card

	logging sync.Mutex
	log     bytes.Buffer
}

func (r *rig) Write(line []byte) (int, error) {
	r.logging.Lock()
	defer r.logging.Unlock()
	return r.log.Write(line)
}

func inBubble(t *testing.T, test func(*rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{T: t, card: testcard.New(testcard.BothProtocols)}
		r.server = newServer(Config{Manager: rm.New(), Log: slog.New(slog.NewTextHandler(r, nil))})
		r.reader = r.plug("r")
		r.reader.Insert(r.card)
		test(r)
	})
}

func (r *rig) plug(name string) *sim.Reader {
	reader := sim.NewReader(name)
	require.NoError(r, reader.Plug(r.server.config.Manager))
	return reader
}

// testClient spells out the protocol's numbers, so that it does not share a wrong constant with the
// server.
type testClient struct {
	*rig
	net.Conn
	minor, context, handle uint32
}

func (r *rig) dial() *testClient {
	ours, theirs := net.Pipe()
	go r.server.serveClient(r.Context(), theirs)
	r.Cleanup(func() { _ = ours.Close() })
	return &testClient{rig: r, Conn: ours}
}

func (r *rig) establish(minor uint32) *testClient {
	c := r.dial()
	require.Equal(r, words(4, minor, 0), c.call(0x11, words(4, minor, 0)))
	c.minor, c.context = minor, c.succeed(0x01, words(2, 0, 0)).get(4)
	return c
}

func (r *rig) connect(mode pcsc.ShareMode) *testClient {
	c := r.establish(4)
	c.handle = c.succeed(0x04, c.connectRequest(mode)).get(140)
	return c
}

func (c *testClient) connectRequest(mode pcsc.ShareMode) fields {
	body := make(fields, 152)
	copy(body, append(words(c.context), 'r'))
	copy(body[132:], words(uint32(mode), 3))
	return body
}

func (c *testClient) send(number uint32, body fields, payload ...byte) {
	_, err := c.Conn.Write(bytes.Join([][]byte{words(uint32(len(body)), number), body, payload}, nil))
	require.NoError(c, err)
}

func (c *testClient) receive(size int) fields {
	reply := make(fields, size)
	_, err := io.ReadFull(c.Conn, reply)
	require.NoError(c, err)
	return reply
}

func (c *testClient) call(number uint32, body fields) fields {
	c.send(number, body)
	return c.receive(len(body))
}

func (f fields) result() pcsc.Code { return pcsc.Code(f.get(len(f) - 4)) }

func (c *testClient) succeed(number uint32, body fields) fields {
	reply := c.call(number, body)
	require.Zero(c, reply.result())
	return reply
}

func (c *testClient) begin() pcsc.Code { return c.call(0x07, words(c.handle, 0)).result() }
func (c *testClient) end()             { c.succeed(0x08, words(c.handle, 0, 0)) }

func (c *testClient) transmit(instruction, mark byte) (pcsc.Code, []byte) {
	c.send(0x09, words(c.handle, 2, 8, 4, 2, 8, 258, 0), 0, instruction, 0, mark)
	reply := c.receive(32)
	if reply.result() != 0 {
		return reply.result(), nil
	}
	return 0, c.receive(int(reply.get(24)))
}

// names reads the reader table. If waiting is set, it is the table that follows a WAIT command.
func (c *testClient) names(waiting bool) (names []string) {
	records := 16
	if waiting {
		c.send(0x13, nil)
	}
	if c.minor == 6 {
		c.send(0x16, nil)
		records = int(c.receive(4).get(0))
		c.send(0x17, nil)
	} else if !waiting {
		c.send(0x12, nil)
	}
	for table := c.receive(184 * records); len(table) > 0 && table[0] != 0; table = table[184:] {
		names = append(names, string(bytes.TrimRight(table[:128], "\x00")))
	}
	return names
}
