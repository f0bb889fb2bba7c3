package coupler

import (
	"context"
	"slices"

	"cardbridge/iso7816"
)

const (
	claReader = 0xFF

	insLoadKeys     = 0x82
	insAuthenticate = 0x86
	insRead         = 0xB0
	insGetData      = 0xCA
	insUpdate       = 0xD6
	// Only a Prox has these two commands.
	insNative = 0xDE
	insInfo   = 0xFC
)

// Link is a tag while it is in a coupler's field. It is a sim.Card.
type Link struct {
	coupler *Coupler
	tag     *Tag
	// asMemory is true if the card was last used as a storage card, and false if as a processor
	// card.
	asMemory bool
}

// Link activates tag.
func (c *Coupler) Link(tag *Tag) *Link {
	l := &Link{coupler: c, tag: tag}
	l.Activate()
	return l
}

// Activate simulates the field being switched on. A card with both a memory and a processor starts
// as a processor card.
func (l *Link) Activate() { l.asMemory = l.tag.Processor == nil }

// Reset selects the card again, and returns the ATR of its memory or its processor, whichever is in
// use.
func (l *Link) Reset() []byte {
	if l.asMemory {
		l.tag.Memory.Select()
		return l.tag.memoryATR()
	}
	l.tag.Processor.Reset()
	return l.tag.processorATR()
}

func (l *Link) switchTo(memory bool) {
	if l.asMemory != memory {
		l.asMemory = memory
		l.Reset()
	}
}

// Transmit answers class FF itself, and passes the rest on to the card.
func (l *Link) Transmit(ctx context.Context, apdu []byte) ([]byte, error) {
	switch {
	case len(apdu) > 0 && apdu[0] == claReader:
		return l.answer(ctx, apdu)
	case l.tag.Processor == nil:
		return swWrongClass.alone(), nil
	}
	l.switchTo(false)
	return l.tag.Processor.Transmit(ctx, apdu)
}

func (c *Coupler) knows(ins byte) bool {
	return slices.Contains([]byte{insGetData, insLoadKeys, insAuthenticate, insRead, insUpdate}, ins) || c.prox && (ins == insInfo || ins == insNative)
}

func (l *Link) answer(ctx context.Context, apdu []byte) ([]byte, error) {
	if len(apdu) > 1 && !l.coupler.knows(apdu[1]) {
		return swUnknownCommand.alone(), nil
	}
	command, err := iso7816.ParseCommand(apdu)
	if err != nil {
		return swWrongLength.alone(), nil
	}
	switch command.INS {
	case insGetData:
		return l.getData(command), nil
	case insLoadKeys:
		return l.coupler.loadKey(command).alone(), nil
	case insAuthenticate:
		return l.authenticate(command).alone(), nil
	case insRead:
		return l.read(command), nil
	case insUpdate:
		return l.update(command).alone(), nil
	case insInfo:
		return l.info(command), nil
	default:
		return l.native(ctx, command)
	}
}

func onlyAsks(command iso7816.Command) bool { return len(command.Data) == 0 && command.Ne > 0 }

// getData follows "Get Data command".
func (l *Link) getData(command iso7816.Command) []byte {
	const uid, historical = 0, 1
	switch {
	case !onlyAsks(command):
		return swWrongLength.alone()
	case command.P1 > historical || command.P2 != 0:
		return swWrongParameters.alone()
	case command.P1 == uid && command.Ne > len(l.tag.UID) && command.Ne < 1<<8:
		return swEndOfData.after(slices.Concat(l.tag.UID, make([]byte, command.Ne-len(l.tag.UID))))
	case command.P1 == uid:
		return fit(l.tag.UID, command.Ne)
	case l.tag.ATS == nil:
		return swUnsupported.alone()
	}
	return fit(l.tag.Historical, command.Ne)
}

// info follows the table in "Requesting contactless smart card information". The example in that
// section uses a different P1.
func (l *Link) info(command iso7816.Command) []byte {
	const firstForTypeB = 2
	t := l.tag
	answers := [][]byte{slices.Concat(t.ATQA[:], t.UID, []byte{t.SAK}), t.ATS, t.ATQB, t.AttribResponse}
	switch {
	case !onlyAsks(command):
		return swWrongLength.alone()
	case int(command.P1) >= len(answers) || command.P2 != 0 || t.Vicinity || t.isTypeB() != (command.P1 >= firstForTypeB):
		return swWrongParameters.alone()
	}
	return fit(answers[command.P1], command.Ne)
}

// native follows "Interfacing with MIFARE DESFire Cards". The card's frame is returned unchanged,
// and gets a status word only if it would otherwise be too short for a response.
func (l *Link) native(ctx context.Context, command iso7816.Command) (frame []byte, err error) {
	switch {
	case len(command.Data) == 0:
		return swWrongLength.alone(), nil
	case command.P1 != 0 || command.P2 != 0:
		return swWrongParameters.alone(), nil
	case l.tag.Processor == nil || l.tag.isTypeB():
		return swUnsupported.alone(), nil
	}
	l.switchTo(false)
	if card, ok := l.tag.Processor.(native); ok {
		frame = card.Native(command.Data)
	} else {
		frame, err = l.tag.Processor.Transmit(ctx, command.Data)
	}
	if len(frame) == 1 {
		frame = swOK.after(frame)
	}
	return frame, err
}
