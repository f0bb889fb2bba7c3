package standin

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"net"
	"strings"
	"time"

	"cardbridge/pcsc"
)

// The calls, in the order of pcsc.c.
const (
	establish = iota
	release
	cancel
	listReaders
	getStatusChange
	connect
	reconnect
	disconnect
	begin
	end
	status
	transmit
	control
	getAttribute
	setAttribute
)

// header starts a request and a reply. Size bytes follow it.
type header struct {
	Code    uint32 // the call, or its result
	Handle  uint32
	A, B, C uint32
	Size    uint32
}

type wireState struct {
	Reader                  [256]byte
	Current, Event, ATRSize uint32
	ATR                     [36]byte
}

// Serve answers the C library, one call on each connection, until listener closes.
func (s *Service) Serve(listener net.Listener) {
	for {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		go func() {
			defer conn.Close()
			var request header
			if binary.Read(conn, binary.LittleEndian, &request) != nil {
				return
			}
			data := make([]byte, request.Size)
			if _, err := io.ReadFull(conn, data); err != nil {
				return
			}
			reply, data, err := s.answer(request, data)
			code, _ := errors.AsType[pcsc.Code](err)
			if err != nil && code == 0 {
				code = pcsc.ErrInternal
			}
			reply.Code, reply.Size = uint32(code), uint32(len(data))
			message, _ := binary.Append(nil, binary.LittleEndian, reply)
			_, _ = conn.Write(append(message, data...))
		}()
	}
}

func (s *Service) answer(r header, in []byte) (reply header, out []byte, err error) {
	var active pcsc.Protocol
	switch r.Code {
	case establish:
		reply.Handle, err = s.Establish()
	case release:
		err = s.Release(r.Handle)
	case cancel:
		err = s.Cancel(r.Handle)
	case listReaders:
		var names []string
		names, err = s.ListReaders(r.Handle)
		out = []byte(strings.Join(names, "\x00") + "\x00\x00")
	case getStatusChange:
		out, err = s.answerWait(r, in)
	case connect:
		reply.Handle, active, err = s.Connect(r.Handle, text(in), pcsc.ShareMode(r.A), pcsc.Protocol(r.B))
	case reconnect:
		active, err = s.Reconnect(r.Handle, pcsc.ShareMode(r.A), pcsc.Protocol(r.B), pcsc.Disposition(r.C))
	case disconnect:
		err = s.Disconnect(r.Handle, pcsc.Disposition(r.A))
	case begin:
		err = s.Begin(r.Handle)
	case end:
		err = s.End(r.Handle, pcsc.Disposition(r.A))
	case status:
		var now pcsc.Status
		now, err = s.Status(r.Handle)
		active, reply.B, out = now.Protocol, uint32(now.State), now.ATR
	case transmit:
		out, err = s.Transmit(r.Handle, pcsc.Protocol(r.A), in)
	case control:
		out, err = s.Control(r.Handle, r.A, in)
	case getAttribute:
		out, err = s.GetAttribute(r.Handle, r.A)
	case setAttribute:
		err = s.SetAttribute(r.Handle, r.A, in)
	default:
		err = pcsc.ErrInternal
	}
	reply.A = uint32(active)
	return reply, out, err
}

func (s *Service) answerWait(r header, in []byte) ([]byte, error) {
	wire, states := make([]wireState, r.B), make([]pcsc.ReaderState, r.B)
	if _, err := binary.Decode(in, binary.LittleEndian, wire); err != nil {
		return nil, err
	}
	for i, state := range wire {
		states[i] = pcsc.ReaderState{Reader: text(state.Reader[:]), Current: pcsc.State(state.Current)}
	}
	timeout := time.Duration(r.A) * time.Millisecond
	if r.A == math.MaxUint32 {
		timeout = pcsc.Infinite
	}
	err := s.GetStatusChange(r.Handle, states, timeout)
	for i, state := range states {
		wire[i].Event, wire[i].ATRSize = uint32(state.Event), uint32(copy(wire[i].ATR[:], state.ATR))
	}
	out, _ := binary.Append(nil, binary.LittleEndian, wire)
	return out, err
}

func text(terminated []byte) string {
	before, _, _ := bytes.Cut(terminated, []byte{0})
	return string(before)
}
