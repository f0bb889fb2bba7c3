package pcsclite

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"cardbridge/pcsc"
)

// The protocol versions that are spoken: 4.4 to 4.6.
const (
	major       = 4
	oldestMinor = 4
	newestMinor = 6
)

// Commands, from pcsc-lite's winscard_msg.h.
const (
	cmdEstablish    = 0x01
	cmdRelease      = 0x02
	cmdConnect      = 0x04
	cmdReconnect    = 0x05
	cmdDisconnect   = 0x06
	cmdBegin        = 0x07
	cmdEnd          = 0x08
	cmdTransmit     = 0x09
	cmdControl      = 0x0A
	cmdStatus       = 0x0B
	cmdCancel       = 0x0D
	cmdGetAttribute = 0x0F
	cmdSetAttribute = 0x10
	cmdVersion      = 0x11
	cmdTable        = 0x12
	cmdWait         = 0x13
	cmdStopWaiting  = 0x14
	cmdReaderEvents = 0x15
	cmdTableSize    = 0x16
	cmdSizedTable   = 0x17
)

// command is how one kind of request is read and answered.
type command struct {
	size uint32 // of its body
	// payloadLengthAt, if not zero, is the offset in the body of the payload's length.
	payloadLengthAt int
	handle          func(*session, *request) error
}

var commands = map[uint32]command{
	cmdVersion:      {12, 0, (*session).version},
	cmdEstablish:    {12, 0, (*session).establish},
	cmdRelease:      {8, 0, (*session).release},
	cmdCancel:       {8, 0, (*session).cancel},
	cmdConnect:      {152, 0, (*session).connect},
	cmdReconnect:    {24, 0, onCard((*session).reconnect)},
	cmdDisconnect:   {12, 0, onCard((*session).disconnect)},
	cmdBegin:        {8, 0, onCard((*session).begin)},
	cmdEnd:          {12, 0, onCard((*session).end)},
	cmdTransmit:     {32, 12, onCard((*session).transmit)},
	cmdControl:      {24, 8, onCard((*session).control)},
	cmdStatus:       {8, 0, onCard((*session).status)},
	cmdGetAttribute: {280, 0, onCard((*session).getAttribute)},
	cmdSetAttribute: {280, 0, onCard((*session).setAttribute)},
	cmdTable:        {0, 0, (*session).sendTable},
	cmdWait:         {0, 0, (*session).startWaiting},
	cmdStopWaiting:  {0, 0, (*session).stopWaiting},
	cmdReaderEvents: {0, 0, (*session).sendReaderEvents},
	cmdTableSize:    {0, 0, (*session).sendTableSize},
	cmdSizedTable:   {0, 0, (*session).sendSizedTable},
}

// fields is a message of 32-bit words in host order, addressed by byte offset.
type fields []byte

func (f fields) get(at int) uint32        { return binary.NativeEndian.Uint32(f[at:]) }
func (f fields) set(at int, value uint32) { binary.NativeEndian.PutUint32(f[at:], value) }

func words(values ...uint32) fields {
	f := make(fields, 4*len(values))
	for i, value := range values {
		f.set(4*i, value)
	}
	return f
}

// request is a client's message, which is also reused as the reply. The outputs are filled in, and
// the last word is set to the result.
type request struct {
	fields
	handle  func(*session, *request) error
	payload []byte // what follows the body, in either direction
}

// violation is a fault after which a client's stream cannot be trusted.
type violation struct{ error }

func violated(format string, arguments ...any) error {
	return violation{fmt.Errorf(format, arguments...)}
}

func readRequest(in io.Reader) (*request, error) {
	header := make(fields, 8)
	if _, err := io.ReadFull(in, header); err != nil {
		return nil, err
	}
	size, number := header.get(0), header.get(4)
	c, known := commands[number]
	if !known {
		return nil, violated("there is no command %#x", number)
	}
	if size != c.size {
		return nil, violated("command %#x has %d bytes, not %d", number, c.size, size)
	}
	r := &request{fields: make(fields, c.size), handle: c.handle}
	if _, err := io.ReadFull(in, r.fields); err != nil || c.payloadLengthAt == 0 {
		return r, err
	}
	length := r.get(c.payloadLengthAt)
	if length > pcsc.MaxPayload {
		return nil, violated("a payload may have %d bytes, not %d", pcsc.MaxPayload, length)
	}
	var payload bytes.Buffer // The buffer grows only as data arrives, so a false length allocates nothing.
	_, err := io.CopyN(&payload, in, int64(length))
	r.payload = payload.Bytes()
	return r, err
}

func resultCode(err error) uint32 {
	if err == nil {
		return 0
	}
	if code, ok := errors.AsType[pcsc.Code](err); ok {
		return uint32(code)
	}
	return uint32(pcsc.ErrNotTransacted) // pcscd reports a driver's failure with this code.
}
