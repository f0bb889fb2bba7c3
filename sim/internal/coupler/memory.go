package coupler

import "cardbridge/iso7816"

// locateBlock switches to the card's memory, and checks that the block exists.
func (l *Link) locateBlock(high, low byte) (block, size int, problem status) {
	if l.tag.Memory == nil {
		return 0, 0, swUnsupported
	}
	l.switchTo(true)
	count, size := l.tag.Memory.Layout()
	if block = int(high)<<8 | int(low); block >= count {
		return 0, 0, swOutOfRange
	}
	return block, size, swOK
}

// authenticate follows "General Authenticate command".
func (l *Link) authenticate(command iso7816.Command) status {
	const length, version, typeA, typeB = 5, 1, 0x60, 0x61
	data := command.Data
	switch {
	case len(data) != length || command.Ne != 0:
		return swWrongLength
	case command.P1 == secureTransmission:
		return swNoSecureTransmission
	case command.P1 != 0 || command.P2 != 0:
		return swWrongParameters
	case data[0] != version || l.tag.Memory == nil:
		return swUnsupported
	case data[3] != typeA && data[3] != typeB:
		return swUnknownKeyType
	case data[4] >= keySlots:
		return swWrongKeyNumber
	}
	block, _, problem := l.locateBlock(data[1], data[2])
	card, hasKeys := l.tag.Memory.(keyed)
	switch {
	case problem != swOK || !hasKeys:
		return swCannotAuthenticate
	case !card.Authenticate(block, data[3] == typeB, l.coupler.key(int(data[4]))):
		return swDenied
	}
	return swOK
}

// read follows "Read Binary command". A Prox returns one block or page. A plain reader returns up
// to four pages of an Ultralight or an NTAG, if Le asks for them.
func (l *Link) read(command iso7816.Command) []byte {
	if !onlyAsks(command) {
		return swWrongLength.alone()
	}
	block, size, problem := l.locateBlock(command.P1, command.P2)
	if problem != swOK {
		return problem.alone()
	}
	data, allowed := l.tag.Memory.Read(block)
	if !allowed {
		return swDenied.alone()
	}
	if card, ok := l.tag.Memory.(fourPages); ok && !l.coupler.prox && command.Ne > size && command.Ne < 1<<8 {
		data, _ = card.ReadFour(block)
		data = data[:min(len(data), command.Ne)]
	}
	return fit(data, command.Ne)
}

// update follows "Update Binary command".
func (l *Link) update(command iso7816.Command) status {
	switch block, size, problem := l.locateBlock(command.P1, command.P2); {
	case problem != swOK:
		return problem
	case len(command.Data) != size || command.Ne != 0:
		return swWrongLength
	case !l.tag.Memory.Write(block, command.Data):
		return swDenied
	}
	return swOK
}
