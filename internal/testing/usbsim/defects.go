package usbsim

import (
	"bytes"
	"slices"
	"time"
)

// Defects are ways in which real readers depart from CCID or from their own descriptors. They are
// modelled on what drivers' sources and bug reports say of those readers, not on measurements.
type Defects struct {
	// HighestRate is the data rate above which the card's answers are lost, in slots from
	// SlowFromSlot on. The reader agrees to such a rate unless RefusesSpeeds is set, and a frame of
	// up to ShortFramesPass bytes still gets through.
	HighestRate, SlowFromSlot, ShortFramesPass int
	RefusesSpeeds                              bool
	// BreaksOnPPS makes the reader lose the card after a PPS request, until the card is taken out.
	BreaksOnPPS bool
	// MuteAfterIFSD makes the card go mute when it is told the reader's block size.
	MuteAfterIFSD bool
	// EMVMode makes every power-up fail until a vendor command has chosen ISO mode.
	EMVMode bool
	// EnforcesBWT makes the reader give up on a card that takes longer than the waiting time which
	// the host has set.
	EnforcesBWT bool

	// ChainsAnswersAt is the size at which answers are chained, whatever level the reader declares.
	ChainsAnswersAt int
	// CutsAnswersAt is the size at which answers are cut, and given the status word 6100.
	CutsAnswersAt int
	// JunkChainParameter makes whole answers look like the start of a chain.
	JunkChainParameter bool
	// RealMaxMessage is the size of message that the reader takes, if that is more than it declares.
	RealMaxMessage int
	// StaleSequenceOver is the size of a message above which the reply has the previous sequence
	// number.
	StaleSequenceOver int

	// CallsEmpty says whether the reply to a kind of message calls a slot empty, whatever is in it.
	// If it is set, only the first slot sends events.
	CallsEmpty func(slot int, kind byte) bool

	Pad PadDefects
}

// These vendor commands change a reader's mode.
var (
	escapeISOMode   = []byte{0x1F, 0x01}
	escapeUnpadded  = []byte{0x80, 0x02, 0x00}
	escapeLoadTexts = []byte{0xB2, 0xA0, 0x00, 0x4D, 0x4C}
)

func (s *slot) defects() Defects { return s.device.model.Defects }

// escape answers a vendor command. One that the reader does not know is answered with its own data,
// reversed.
func (s *slot) escape(data []byte) result {
	const getFeatures, textsSize = 0x6A, 160
	switch features := s.defects().Pad.FirmwareFeatures; {
	case bytes.Equal(data, []byte{getFeatures}) && features != nil:
		return result{data: features}
	case bytes.Equal(data, escapeISOMode), bytes.Equal(data, escapeUnpadded),
		bytes.HasPrefix(data, escapeLoadTexts) && len(data) == len(escapeLoadTexts)+textsSize:
		s.device.escapes = append(s.device.escapes, data)
		return result{}
	}
	data = slices.Clone(data)
	slices.Reverse(data)
	return result{data: data}
}

func (d *Device) got(escape []byte) bool {
	return slices.ContainsFunc(d.escapes, func(sent []byte) bool { return bytes.HasPrefix(sent, escape) })
}

// isTooFast reports whether the reader is set to a speed that it cannot hold.
func (s *slot) isTooFast() bool {
	f := [16]int{372, 372, 558, 744, 1116, 1488, 1860, 372, 372, 512, 768, 1024, 1536, 2048, 372, 372}[s.speed>>4]
	d := [16]int{1, 1, 2, 4, 8, 16, 32, 64, 12, 20}[s.speed&0x0F]
	defects := s.defects()
	return defects.HighestRate != 0 && s.index >= defects.SlowFromSlot && int(s.ClockKHz)*1000*d/f > defects.HighestRate
}

func (s *slot) blockWaitingTime() time.Duration {
	return time.Duration(960*372<<s.bwi/int(s.ClockKHz)) * time.Millisecond
}
