package ccid

// presenceSource is how the driver learns whether a slot holds a card. With the zero value it
// believes the status in the reader's replies, as CCID intends.
type presenceSource int

const (
	// byEvents believes only the interrupt endpoint, once that has sent an event.
	byEvents presenceSource = iota + 1
	// laterSlotsByPowerUp is for a reader whose slots after the first have no card switch. Such a
	// slot holds a card if a power-up is answered.
	laterSlotsByPowerUp
)

func (s *slot) lacksCardSwitch() bool { return s.presence == laterSlotsByPowerUp && s.number > 0 }

// believesStatus reports whether a reply that calls the slot empty is to be believed.
func (s *slot) believesStatus() bool {
	return !s.lacksCardSwitch() && (s.presence != byEvents || !s.notified.Load())
}

// askState returns a reply that holds the card's state.
func (s *slot) askState() (reply, error) {
	switch {
	case s.believesStatus():
		return s.exchange(s.life, message{kind: msgSlotStatus, slot: s.number, timeout: controlTimeout})
	case s.present.Load():
		return reply{card: cardActive}, nil
	case s.lacksCardSwitch():
		answer, err := s.exchange(s.life, message{kind: msgPowerOn, slot: s.number, specific: [3]byte{s.candidateVoltages()[0]}, timeout: atrTimeout})
		if err != nil {
			return reply{card: cardAbsent}, err
		}
		return reply{card: cardActive, data: answer.data}, nil
	case s.announced.Load():
		return reply{card: cardInactive}, nil
	}
	return reply{card: cardAbsent}, nil
}
