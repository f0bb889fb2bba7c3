package rm

import (
	"context"
	"encoding/binary"
	"errors"

	"cardbridge/internal/pcscutil"
	"cardbridge/pcsc"
)

func (h *handle) Transmit(ctx context.Context, protocol pcsc.Protocol, command []byte) ([]byte, error) {
	if err := pcscutil.CheckCommand(command); err != nil {
		return nil, err
	}
	var response []byte
	err := h.inTurn(ctx, func() error {
		c, err := h.cardSpeaking(protocol)
		if err != nil {
			return err
		}
		if response, err = h.slot.hardware.Transmit(c.life, command); err != nil {
			return h.slot.explain(c, err)
		}
		return pcscutil.CheckPayload(response)
	})
	if err != nil {
		return nil, err
	}
	return response, nil
}

// cardSpeaking returns the handle's card, ready for a command. The caller must hold io.
func (h *handle) cardSpeaking(protocol pcsc.Protocol) (c *card, err error) {
	s := h.slot
	var active pcsc.Protocol
	s.locked(func() {
		if c, err = s.present(), h.checkCard(); c != nil {
			active = c.protocol
		}
	})
	switch {
	case err != nil:
	case c == nil:
		err = pcsc.ErrNoSmartcard
	case protocol != active && protocol != pcsc.ProtocolRaw:
		err = pcsc.ErrProtoMismatch
	case active == 0:
		// As in pcscd, protocol zero matches a card for which no connection has chosen one.
		if active, err = s.selectProtocol(c, eitherProtocol); err == nil && active == 0 {
			err = pcsc.ErrProtoMismatch
		}
	}
	return c, err
}

// Status does not queue behind other commands. It waits only while another connection holds a
// transaction.
func (h *handle) Status(ctx context.Context) (pcsc.Status, error) {
	s := h.slot
	if err := h.checkShared(); err != nil {
		return pcsc.Status{}, err
	}
	s.mu.Lock()
	if s.holder != nil && s.holder != h {
		s.mu.Unlock()
		ticket, err := h.AwaitTurn(ctx)
		if err != nil {
			return pcsc.Status{}, err
		}
		defer ticket.Leave()
		s.mu.Lock()
	}
	defer s.mu.Unlock()
	if err := h.checkCard(); err != nil {
		return pcsc.Status{}, err
	}
	status := s.status(h.name)
	if h.raw && status.State >= pcsc.CardNegotiable {
		status.State, status.Protocol = pcsc.CardSpecific, pcsc.ProtocolRaw
	}
	return status, nil
}

// withReader runs a call that is meant for the reader and not the card. As in pcscd, such calls do
// not queue, and fail while another connection holds a transaction.
func (h *handle) withReader(payload []byte, check func() error, do func() ([]byte, error)) (answer []byte, err error) {
	if err := pcscutil.CheckPayload(payload); err != nil {
		return nil, err
	}
	s := h.slot
	permit := func() {
		if err = h.check(); err == nil && s.holder != nil && s.holder != h {
			err = pcsc.ErrSharingViolation
		} else {
			err = check()
		}
	}
	// Check before taking io, so that a refusal does not wait for the holder's command. Check again
	// afterwards, because the state may have changed.
	if s.locked(permit); err != nil {
		return nil, err
	}
	s.io.Lock()
	defer s.io.Unlock()
	if s.locked(permit); err != nil {
		return nil, err
	}
	if answer, err = do(); err != nil {
		return nil, s.explain(nil, err)
	}
	return answer, nil
}

func (h *handle) Control(_ context.Context, code uint32, data []byte) ([]byte, error) {
	return h.withReader(data, h.check, func() ([]byte, error) {
		return h.slot.hardware.Control(h.slot.life, code, data)
	})
}

func (h *handle) GetAttribute(_ context.Context, tag uint32) ([]byte, error) {
	s := h.slot
	return h.withReader(nil, h.checkCard, func() ([]byte, error) {
		value, err := s.hardware.GetAttribute(s.life, tag)
		if !errors.Is(err, pcsc.ErrUnsupportedFeature) {
			return value, err
		}
		return h.ownAttribute(tag)
	})
}

// tagDriverATR is pcsc-lite's TAG_IFD_ATR, which every driver of pcscd answers.
const tagDriverATR = 0x0303

// ownAttribute answers the attributes that the manager knows without asking the driver.
func (h *handle) ownAttribute(tag uint32) ([]byte, error) {
	var status pcsc.Status
	h.slot.locked(func() { status = h.slot.status(h.name) })
	flag := func(set bool, value byte) ([]byte, error) {
		if !set {
			value = 0
		}
		return []byte{value}, nil
	}
	switch tag {
	case pcscutil.AttrATR, tagDriverATR:
		return status.ATR, nil
	case pcscutil.AttrProtocol:
		return binary.LittleEndian.AppendUint32(nil, uint32(status.Protocol)), nil
	case pcscutil.AttrCardPresence:
		const inPosition = 2
		return flag(status.State != pcsc.CardAbsent, inPosition)
	case pcscutil.AttrContactsActive:
		return flag(status.State >= pcsc.CardPowered, 1)
	case pcscutil.AttrFriendlyName:
		return append([]byte(h.name), 0), nil
	case pcscutil.AttrSystemName:
		return append([]byte(h.slot.name), 0), nil
	}
	return nil, pcsc.ErrUnsupportedFeature
}

func (h *handle) SetAttribute(_ context.Context, tag uint32, value []byte) error {
	_, err := h.withReader(value, h.checkCard, func() ([]byte, error) {
		return nil, h.slot.hardware.SetAttribute(h.slot.life, tag, value)
	})
	return err
}
