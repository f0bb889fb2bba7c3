package readercases

import (
	"bytes"
	"errors"
	"fmt"
	"time"

	"cardbridge/internal/testing/testcard"
	"cardbridge/internal/testing/usbsim"
	"cardbridge/pcsc"
)

// Answers to reset of real cards, from libccid's history.
var (
	// The Austrian Acos-ID insists on a speed, and on a lower one after a warm reset.
	acosCold     = []byte("\x3B\xDF\x96\xFF\x91\x01\x31\xFE\x46\x80\x31\x90\x52\x41\x02\x64\x05\x02\x00\xAC\x73\xD6\x22\xC0\x17")
	acosWarm     = []byte("\x3B\xDF\x18\xFF\x91\x01\x31\xFE\x46\x80\x31\x90\x52\x41\x02\x64\x05\x02\x00\xAC\x73\xD6\x22\xC0\x99")
	firstOpenPGP = []byte("\x3B\xFA\x13\x00\xFF\x81\x31\x80\x45\x00\x31\xC1\x73\xC0\x01\x00\x00\x90\x00\xB1")
)

func exchangeCases() []Case {
	type defects = usbsim.Defects
	const statusRequest = 0x65
	alcor := func(i *usbsim.Interface) { i.ClockKHz, i.MaxDataRate, i.MaxMessage = 3700, 688172, 272 }
	twoSlots := func(i *usbsim.Interface) { i.MaxSlotIndex = 1 }
	messagesOf := func(size uint32) func(*usbsim.Interface) { return func(i *usbsim.Interface) { i.MaxMessage = size } }
	iccdB := func(i *usbsim.Interface) { i.Protocol, i.Endpoints, i.Protocols, i.MaxMessage = 2, 0, 2, 261 }
	fast, t0 := testcard.FastT1, testcard.OnlyT0
	return []Case{
		{Name: "a card that refuses the speed it offers", ATR: fast, Check: exchanges(200),
			Model: device(0x058F, 0x9540, 0x0120, 0x404BE, defects{}, alcor), Faults: usbsim.Faults{NoFasterSpeed: true}},
		{Name: "an unknown reader that switches the card off when a speed fails", ATR: fast, Check: exchanges(200),
			Model: unknownDevice(0x404BE, defects{HighestRate: 11000, RefusesSpeeds: true})},
		{Name: "a card that insists on a speed until a warm reset", ATR: acosCold, Check: exchanges(200),
			Model: device(0x058F, 0x9540, 0x0120, 0x404BE, defects{HighestRate: 200000, RefusesSpeeds: true}, alcor), Faults: usbsim.Faults{WarmATR: acosWarm}},
		{Name: "an unknown APDU reader that cannot hold its speed", ATR: fast, Check: worksAtAttempt(2),
			Model: unknownDevice(0x404BE, defects{HighestRate: 200000})},
		{Name: "an unknown TPDU reader that loses long blocks at any raised speed", ATR: fast, Check: worksAtAttempt(3),
			Model: unknownDevice(0x10030, defects{HighestRate: 11000, ShortFramesPass: 20})},
		{Name: "an Alcor that cannot hold its speed", Workaround: "Alcor speed", ATR: fast, Check: exchanges(200),
			Model: device(0x058F, 0x9540, 0x0120, 0x404BE, defects{HighestRate: 200000}, alcor)},
		{Name: "an APDU reader that leaves PPS to the host", ATR: fast, Check: exchanges(200), Model: unknownDevice(0x20030, defects{})},
		{Name: "an O2Micro", Workaround: "no PPS", ATR: fast, Check: exchanges(200), Model: device(0x0B97, 0x7772, 0, 0x00030, defects{BreaksOnPPS: true})},
		{Name: "a SAM slot", Workaround: "slower SAM slots", ATR: fast, Check: exchanges(200),
			Model: device(0x08E6, 0x3479, 0, 0x10230, defects{HighestRate: 125000, SlowFromSlot: 1, ShortFramesPass: 20}, twoSlots)},
		{Name: "an old eToken", Workaround: "no IFSD request", ATR: fast, Check: exchanges(200),
			Model: device(0x0529, 0x0620, 0x0013, 0x1023C, defects{MuteAfterIFSD: true})},
		{Name: "a reader in EMV mode", Workaround: "EMV mode", ATR: t0, Check: exchanges(200), Model: device(0x08E6, 0x4433, 0, 0x20472, defects{EMVMode: true})},
		{Name: "a card that takes only 3 V", ATR: fast, Check: exchanges(200), Model: unknownDevice(0x10030, defects{}), Faults: usbsim.Faults{Voltage: 2}},

		{Name: "an old ACR122U", Workaround: "stale sequence number", ATR: fast, Check: exchanges(200),
			Model: device(0x072F, 0x2200, 0x0207, 0x20040, defects{StaleSequenceOver: 64})},
		{Name: "an OMNIKEY that chains", Workaround: "undeclared chaining", ATR: fast, Check: exchanges(700),
			Model: device(0x076B, 0x3A21, 0, 0x207B8, defects{ChainsAnswersAt: 128})},
		{Name: "an unknown reader that chains", ATR: fast, Check: exchanges(200), Model: unknownDevice(0x207B8, defects{ChainsAnswersAt: 64})},
		{Name: "a token that chains", ATR: fast, Check: exchanges(255), Model: unknownDevice(0x20840, defects{ChainsAnswersAt: 128}, iccdB)},
		{Name: "an unknown reader with a junk chain parameter", ATR: fast, Check: exchanges(200), Model: unknownDevice(0x204BA, defects{JunkChainParameter: true})},
		{Name: "a Kobil that cuts answers", Workaround: "no extended APDUs", ATR: fast, Check: connected(neverGivesACutAnswer),
			Model: device(0x0D46, 0x3010, 0, 0x406BA, defects{CutsAnswersAt: 298}, messagesOf(536))},
		{Name: "an SCM reader with short messages", Workaround: "263-byte messages", ATR: t0, Check: delivers(append([]byte{0, 0xD6, 0, 0, 0xFF}, testcard.Pattern(255)...)),
			Model: device(0x04E6, 0x511F, 0, 0x100BA, defects{RealMaxMessage: 271}, messagesOf(263))},
		{Name: "a malformed T=0 command", ATR: t0, Check: delivers([]byte{0, 0xB2, 0x01, 0x14, 0, 0}), Model: unknownDevice(0x10030, defects{})},
		{Name: "a malformed T=0 command at the character level", ATR: t0, Check: delivers([]byte{0, 0xB2, 0x01, 0x14, 0, 0}), Model: unknownDevice(0x00030, defects{})},
		{Name: "an eToken Fusion that makes a key", Workaround: "never asks for time", ATR: fast, Works: 4 * time.Minute, Check: exchanges(10),
			Model: device(0x08E6, 0x34D2, 0, 0x40472, defects{})},
		{Name: "a first OpenPGP card that makes a key", ATR: firstOpenPGP, Works: 9 * time.Second, Check: exchanges(10),
			Model: unknownDevice(0x204BA, defects{EnforcesBWT: true})},

		{Name: "a SIM slot with no switch", Workaround: "no card switch", ATR: t0, Check: delivers([]byte{0, testcard.InsLogIn, 0, 0, 1, 0}),
			Model: device(0x08E6, 0x3480, 0, 0x10230, defects{CallsEmpty: func(slot int, _ byte) bool { return slot > 0 }}, twoSlots)},
		{Name: "an ACR122U with a wrong status", Workaround: "wrong slot status", ATR: fast, Check: exchanges(10),
			Model: device(0x072F, 0x2200, 0x0204, 0x20040, defects{CallsEmpty: func(_ int, kind byte) bool { return kind == statusRequest }})},
	}
}

// exchanges checks commands and answers of the given size on the first connection.
func exchanges(size int) func(*Reader) error {
	return connected(func(c connection) error { return testcard.Play(testcard.Script(size, false)[1:], c.send) })
}

// worksAtAttempt checks that the commands work by the given connection, and on the one after it.
// No command may run twice on the way.
func worksAtAttempt(last int) func(*Reader) error {
	return func(r *Reader) (err error) {
		for range last {
			err = exchanges(200)(r)
			seen := r.card.Seen()
			for i := 1; i < len(seen); i++ {
				if bytes.Equal(seen[i-1], seen[i]) {
					return fmt.Errorf("the card ran % .8X twice", seen[i])
				}
			}
			if err == nil {
				return exchanges(200)(r)
			}
		}
		return err
	}
}

// delivers checks that the card gets a command once, and that its answer comes back.
func delivers(command []byte) func(*Reader) error {
	return connected(func(c connection) error {
		response, err := c.send(command)
		if err != nil {
			return err
		}
		if seen := c.card.Seen(); len(seen) != 1 || len(seen[0]) < len(command)-1 || !bytes.HasPrefix(command, seen[0]) || len(response) != 2 {
			return fmt.Errorf("the card saw % X, and the answer is % X", seen, response)
		}
		return nil
	})
}

func neverGivesACutAnswer(c connection) error {
	if err := testcard.Play(testcard.Script(296, false)[1:2], c.send); err != nil {
		return err
	}
	response, err := c.send(testcard.Script(400, false)[1].Command)
	if errors.Is(err, pcsc.ErrInsufficientBuffer) {
		return nil
	}
	return errors.Join(err, fmt.Errorf("%d bytes of 402 came back", len(response)))
}
