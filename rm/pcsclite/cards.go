package pcsclite

import (
	"bytes"
	"cmp"
	"errors"
	"slices"

	"cardbridge/internal/activity"
	"cardbridge/internal/client"
	"cardbridge/internal/fairqueue"
	"cardbridge/internal/sharing"
	"cardbridge/pcsc"
)

const (
	maxCards     = 200   // for one context, as in pcscd
	maxHandles   = 16384 // for all clients, contexts included
	maxAttribute = 264
	// anyOldProtocol is an obsolete way to say T=0 or T=1.
	anyOldProtocol = 0x1000
)

// card is a client's connection.
type card struct {
	*activity.Use
	queue       fairqueue.Joiner
	id          uint32
	protocol    pcsc.Protocol
	reservation reservation
}

// onCard finds the card that a request names, and replies with the call's result.
func onCard(call func(*session, *card, *request) error) func(*session, *request) error {
	return func(s *session, r *request) error {
		c := s.cards[r.get(0)]
		if c == nil {
			return violated("it used a card handle that is not its own")
		}
		result := call(s, c, r)
		if _, broken := errors.AsType[violation](result); broken {
			return result
		}
		return s.reply(r, result)
	}
}

func preferences(bits uint32) pcsc.Protocol {
	if bits&anyOldProtocol != 0 {
		return pcsc.Protocol(bits&^anyOldProtocol) | pcsc.ProtocolT0 | pcsc.ProtocolT1
	}
	return pcsc.Protocol(bits)
}

// connect delays its reply for as long as a transaction lasts, because libpcsclite does not retry a
// connect.
func (s *session) connect(r *request) error {
	own, err := s.ownContext(r)
	if err != nil {
		return err
	}
	if len(s.cards) >= maxCards || s.server.countHandles() >= maxHandles {
		return s.reply(r, pcsc.ErrNoMemory)
	}
	name, _, _ := bytes.Cut(r.fields[4:132], []byte{0})
	mode := pcsc.ShareMode(r.get(132))
	finder := &queueFinder{Context: own}
	who := client.Identity{Kind: s.server.config.Kind, Name: s.program}
	opened, protocol, err := sharing.Connect(s.life, s.server.config.Monitor, finder, who, string(name), mode, preferences(r.get(136)))
	if errors.Is(err, pcsc.ErrUnresponsiveCard) {
		err = pcsc.ErrUnpoweredCard // pcscd reports a mute card with this code here.
	}
	if err != nil {
		return s.reply(r, err)
	}
	c := &card{Use: opened, queue: finder.queue, id: s.server.newHandle(nil)}
	s.cards[c.id] = c
	s.recordMode(c, mode, protocol)
	copy(r.fields[140:], words(c.id, uint32(protocol)))
	return s.reply(r, nil)
}

func (s *session) recordMode(c *card, mode pcsc.ShareMode, protocol pcsc.Protocol) {
	c.protocol = protocol
	s.locked(func() {
		if delete(s.exclusive, c.Use); mode == pcsc.ShareExclusive {
			s.exclusive[c.Use] = true
		}
	})
}

func (s *session) reconnect(c *card, r *request) error {
	return s.inTurn(c, func() error {
		mode := pcsc.ShareMode(r.get(4))
		protocol, err := c.Reconnect(s.life, mode, preferences(r.get(8)), pcsc.Disposition(r.get(12)))
		if err == nil {
			s.recordMode(c, mode, protocol)
			r.set(16, uint32(protocol))
		}
		return err
	})
}

func (s *session) disconnect(c *card, r *request) error {
	err := c.Disconnect(s.life, pcsc.Disposition(r.get(4)))
	if err == nil {
		s.forget(c)
	}
	return err
}

func (s *session) forget(c *card) {
	c.reservation.leave()
	c.Forget()
	s.locked(func() { delete(s.exclusive, c.Use) })
	delete(s.cards, c.id)
	s.server.freeHandle(c.id)
}

func (s *session) begin(c *card, _ *request) error {
	// Try without waiting first, so that a reset or a removal is reported at once.
	if err := c.BeginTransaction(noWait); !errors.Is(err, pcsc.ErrCancelled) {
		c.reservation.leave()
		return err
	}
	return s.inTurn(c, func() error { return c.BeginTransaction(s.life) })
}

func (s *session) end(c *card, r *request) error {
	return c.EndTransaction(s.life, pcsc.Disposition(r.get(4)))
}

// status never delays its reply, because since libpcsclite 2.0.1 a pending SCardStatus blocks the
// client's whole process. The reply holds only the result; the client reads the rest from the
// reader table.
func (s *session) status(c *card, _ *request) error {
	if _, err := c.Status(noWait); !errors.Is(err, pcsc.ErrCancelled) {
		c.reservation.leave()
		return err
	}
	c.reservation.claim(c)
	return c.reservation.keepForRetry()
}

func (s *session) transmit(c *card, r *request) error {
	protocol := pcsc.Protocol(r.get(4))
	reported := protocol
	if protocol == anyOldProtocol {
		// A direct connection may have opened before another chose the protocol. Raw fits any.
		protocol, reported = cmp.Or(c.protocol, pcsc.ProtocolRaw), c.protocol
	}
	r.set(16, uint32(reported))
	defer clear(r.payload) // it may hold a PIN
	var response []byte
	err := s.inTurn(c, func() (err error) {
		response, err = c.Transmit(s.life, protocol, r.payload)
		return err
	})
	return r.answerWith(response, err, r.get(24), 24)
}

func (s *session) control(c *card, r *request) error {
	answer, err := c.Control(s.life, r.get(4), r.payload)
	return r.answerWith(answer, err, r.get(12), 16)
}

// answerWith sets the reply's payload. It reports the data's length even when the client's buffer
// is too small.
func (r *request) answerWith(data []byte, err error, capacity uint32, lengthAt int) error {
	r.payload = data
	r.set(lengthAt, uint32(len(data)))
	if err == nil && uint32(len(data)) > capacity {
		return pcsc.ErrInsufficientBuffer
	}
	return err
}

func (r *request) attribute() ([]byte, error) {
	if length := r.get(272); length > maxAttribute {
		return nil, violated("an attribute may have %d bytes, not %d", maxAttribute, length)
	}
	return r.fields[8:][:r.get(272)], nil
}

func (s *session) getAttribute(c *card, r *request) error {
	buffer, err := r.attribute()
	if err != nil {
		return err
	}
	value, err := c.GetAttribute(s.life, r.get(4))
	err = r.answerWith(value, err, uint32(len(buffer)), 272)
	copy(buffer, value) // An attribute is returned in the body, not as a payload.
	r.payload = nil
	return err
}

func (s *session) setAttribute(c *card, r *request) error {
	value, err := r.attribute()
	if err != nil {
		return err
	}
	return c.SetAttribute(s.life, r.get(4), slices.Clone(value))
}
