package pcsclite

import (
	"bytes"
	"log/slog"
	"net"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"cardbridge/internal/testing/testcard"
	"cardbridge/internal/testing/testfuzz"
	"cardbridge/pcsc"
	"cardbridge/rm"
)

// A step is a command's number and its body, or one of these.
const (
	stepSwitch = 0x18 + iota // to the other client
	stepRaw
	stepPull
	stepInsert
	stepSleep
	stepRedial
	stepKinds
	maxSteps = 64
)

// FuzzSocket has two clients talk to a server. If a body starts with 1, that is replaced by the
// client's first handle.
func FuzzSocket(f *testing.F) {
	step := func(kind byte, values ...uint32) []byte { return testfuzz.Step(kind, words(values...)...) }
	connect := func(mode uint32) []byte {
		body := slices.Concat(words(1), []byte("r"), make([]byte, 127), words(mode, 3))
		return slices.Concat(step(cmdEstablish, 2), testfuzz.Step(cmdConnect, body...))
	}
	transmit := testfuzz.Step(cmdTransmit, append(words(2, 2, 8, 0, 2, 8, 258, 0), 0, testcard.InsEcho, 0, 1)...)
	for _, seed := range [][][]byte{
		{step(cmdVersion, 4, 4), connect(2), step(cmdBegin, 2), transmit, step(cmdEnd, 2, 1), step(cmdStatus, 2), step(cmdDisconnect, 2, 2), step(cmdRelease, 1)},
		{connect(2), step(cmdBegin, 2), step(stepSwitch), connect(2), step(stepSwitch), step(cmdEnd, 2), step(stepSwitch), transmit},
		{connect(2), step(stepSwitch), connect(2), step(cmdBegin, 2), step(stepSwitch), transmit, step(stepSleep), transmit, step(stepSwitch), step(stepRedial)},
		{connect(1), step(stepPull), transmit, step(stepInsert), step(cmdReconnect, 2, 2, 3, 1), transmit},
		{connect(3), step(cmdControl, 2, 0x42000D48, 0, 64), step(cmdGetAttribute, 2, 0x90303), step(cmdSetAttribute, 2, 0x10100)},
		{step(cmdVersion, 4, 6), connect(2), step(cmdWait), step(cmdTableSize), step(cmdSizedTable), step(cmdCancel, 1), step(cmdStopWaiting)},
		{step(cmdTable), step(cmdWait), step(stepPull), step(cmdReaderEvents)},
		{step(stepRaw, 32, cmdTransmit, 0, 0, 0, 1<<32-1, 0, 0, 0, 0)},
		{step(stepRaw, 1<<32-1, cmdVersion)},
	} {
		f.Add(slices.Concat(seed...))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		testfuzz.Run(t, (2+min(len(data)/2, maxSteps))<<20, func(t *testing.T) {
			r := &rig{T: t, card: testcard.New(testcard.BothProtocols)}
			r.server = newServer(Config{Manager: rm.New(), Log: slog.New(slog.DiscardHandler)})
			r.reader = r.plug("r")
			r.reader.Insert(testfuzz.Card{Card: r.card})
			r.playScript(data)
			require.Zero(t, r.server.countHandles())
			readers, _ := r.server.config.Manager.Readers()
			require.False(t, readers[0].Flags.Has(pcsc.StateInUse|pcsc.StateExclusive), "the card is still held")
		})
	})
}

func (r *rig) playScript(script testfuzz.Script) {
	speaker, other := r.dialEager(), r.dialEager()
	unsent, framed := map[string]int{}, true // how often each command may yet reach the card
	for steps := 0; len(script) > 0 && steps < maxSteps; steps++ {
		switch kind, data := script.Byte()%stepKinds, script.Bytes(); kind {
		case stepSwitch:
			speaker, other = other, speaker
		case stepRaw:
			speaker.out <- data
			speaker.inStep, framed = false, false
		case stepPull:
			r.reader.Remove()
		case stepInsert:
			r.reader.Insert(testfuzz.Card{Card: r.card})
		case stepSleep:
			time.Sleep(3 * maxReplyDelay)
		case stepRedial:
			speaker.hangUp()
			speaker = r.dialEager()
		default:
			if payload := speaker.request(uint32(kind), data); kind == cmdTransmit {
				unsent[string(payload)]++
			}
		}
		synctest.Wait()
		speaker.checkReply(r.T)
		other.checkReply(r.T)
		for _, command := range r.card.Seen() {
			unsent[string(command)]--
			require.False(r, framed && unsent[string(command)] < 0, "%X reached the card too often", command)
		}
	}
	speaker.hangUp()
	other.hangUp()
	time.Sleep(time.Minute)
}

// eagerClient writes requests and reads replies independently of each other.
type eagerClient struct {
	conn    net.Conn
	out, in chan []byte
	handles []uint32
	// While inStep is true, the next bytes from the server are the reply to asked and nothing else.
	inStep bool
	asked  uint32
	sent   fields
}

func (r *rig) dialEager() *eagerClient {
	c := &eagerClient{conn: r.dial().Conn, out: make(chan []byte, maxSteps), in: make(chan []byte, 4*maxSteps), inStep: true}
	go func() {
		for message := range c.out {
			_, _ = c.conn.Write(message)
		}
	}()
	go func() {
		for buffer := make([]byte, 4096); ; {
			size, err := c.conn.Read(buffer)
			if err != nil {
				return
			}
			select {
			case c.in <- bytes.Clone(buffer[:size]):
			case <-r.Context().Done():
			}
		}
	}()
	return c
}

func (c *eagerClient) hangUp() {
	_ = c.conn.Close()
	close(c.out)
}

func (c *eagerClient) request(number uint32, data []byte) (payload []byte) {
	known := commands[number]
	body := make(fields, known.size)
	if rest := data[copy(body, data):]; known.payloadLengthAt != 0 {
		payload = rest
		body.set(known.payloadLengthAt, uint32(len(payload)))
	}
	if number == cmdGetAttribute || number == cmdSetAttribute {
		// The length field is at a higher offset than a script step can fill.
		body.set(272, body.get(8))
	}
	if len(body) > 0 && number != cmdVersion && number != cmdEstablish && body.get(0)-1 < uint32(len(c.handles)) {
		body.set(0, c.handles[body.get(0)-1])
	}
	c.inStep = c.inStep && c.sent == nil && len(body) > 0
	c.asked, c.sent = number, body
	c.out <- slices.Concat(words(known.size, number), body, payload)
	return payload
}

// checkReply checks a reply's length, because that is a client's only way to find the start of the
// next reply.
func (c *eagerClient) checkReply(t *testing.T) {
	var reply fields
	for len(c.in) > 0 {
		reply = append(reply, <-c.in...)
	}
	if len(reply) == 0 || !c.inStep {
		return
	}
	size := len(c.sent)
	require.True(t, size > 0 && len(reply) >= size, "%X answers %X", reply, c.sent)
	if result := reply[:size].result(); result != 0 {
		require.Equal(t, pcsc.Code(0x8010), result>>16, "no response code")
	} else if lengthAt, ok := map[uint32]int{cmdTransmit: 24, cmdControl: 16}[c.asked]; ok {
		size += int(reply.get(lengthAt))
	} else if handleAt, ok := map[uint32]int{cmdEstablish: 4, cmdConnect: 140}[c.asked]; ok {
		c.handles = append(c.handles, reply.get(handleAt))
	}
	require.Len(t, reply, size)
	c.sent = nil
}
