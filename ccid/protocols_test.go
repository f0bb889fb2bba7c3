package ccid_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/testing/testcard"
	"cardbridge/internal/testing/usbsim"
	"cardbridge/pcsc"
	"cardbridge/pcsc/pcsctest"
)

func TestBehaviour(t *testing.T) {
	r, manager := newRig(t)
	device := usbsim.New(model(extended))
	require.NoError(t, r.attach(device))
	pcsctest.Run(t, pcsctest.Rig{Manager: manager, Reader: firstReader, Insert: func(card pcsctest.Card) func() {
		device.Insert(0, 0, card)
		return func() { device.Insert(0, 0, nil) }
	}})
}

func TestEveryCardAtEveryLevelQuickOrSlow(t *testing.T) {
	specificMode := []byte{0x3F, 0xD0, 0x13, 0x02, 0x11, 0x01, 0xD1}
	for _, atr := range [][]byte{testcard.OnlyT0, testcard.BothProtocols, testcard.FastT1, testcard.CRCT1, specificMode} {
		for _, faults := range []usbsim.Faults{{}, {SlowCard: true, NoEmptyPacket: true}, {NoFasterSpeed: true}} {
			atEachLevel(t, func(r *rig, features uint32) {
				r.plug(model(features), atr, faults)
				c := r.connect()
				// The sizes include replies of exactly one and exactly two packets.
				for _, size := range []int{1, 48, 52, 112, 116, 255} {
					require.NoError(r, testcard.Play(testcard.Script(size, c.protocol == t0 && features < shortAPDU), c.send), "%X, %d bytes", atr, size)
					_, err := c.Reconnect(r.Context(), pcsc.ShareShared, c.protocol, pcsc.ResetCard)
					require.NoError(r, err)
				}
			})
		}
	}
}

func TestTokensThatAskForTime(t *testing.T) {
	for version, features := range map[uint8]uint32{1: 0x00840, 2: 0x40840} {
		inBubble(t, func(r *rig) {
			r.plug(model(features, func(i *usbsim.Interface) { i.Protocol, i.Endpoints = version, 0 }), testcard.OnlyT0, usbsim.Faults{SlowCard: true})
			assert.NoError(r, testcard.Play(testcard.Script(map[uint8]int{1: 255, 2: 5000}[version], version == 1), r.connect().send))
		})
	}
}

func TestT0SendsOneTPDUForEachAPDU(t *testing.T) {
	for _, features := range []uint32{character, tpdu} {
		inBubble(t, func(r *rig) {
			_, card := r.plug(model(features), testcard.OnlyT0, usbsim.Faults{})
			c := r.connect()
			require.NoError(r, testcard.Play([]testcard.Exchange{
				{Command: []byte{0xC0, 0xA4, 0, 0, 2, 0x3F, 0, 0}, Response: []byte{0x61, 0x14}},
				{Command: []byte{0xC0, 0xB0, 0, 0, 0}, Response: []byte{0x6C, 0x10}},
				{Command: []byte{0, testcard.InsPattern, 1, 0, 0, 0, 0}, Response: append(testcard.Pattern(256), 0x90, 0)},
			}, c.send))
			assert.Equal(r, [][]byte{{0xC0, 0xA4, 0, 0, 2, 0x3F, 0}, {0xC0, 0xB0, 0, 0, 0}, {0, testcard.InsPattern, 1, 0, 0}}, card.Seen())

			// A command that is cut short is refused by whoever has to frame it.
			cutShort := map[uint32]pcsc.Code{character: pcsc.ErrInvalidParameter, tpdu: pcsc.ErrNotTransacted}[features]
			for want, command := range map[pcsc.Code][]byte{pcsc.ErrInsufficientBuffer: testcard.Script(256, false)[2].Command, cutShort: {0, 0x20, 0, 0, 5, 1}} {
				_, err := c.send(command)
				require.ErrorIs(r, err, want)
			}
			assert.Empty(r, card.Seen())
			_, err := c.send([]byte{0, testcard.InsAsk, 0, 0})
			assert.NoError(r, err, "the card was not reset")
		})
	}
}

func TestTheProtocolIsOneThatTheReaderSpeaksOrHasChosen(t *testing.T) {
	for _, m := range []usbsim.Model{model(tpdu, func(i *usbsim.Interface) { i.Protocols = 1 }), model(tpdu | 0x40)} {
		inBubble(t, func(r *rig) {
			r.plug(m, testcard.BothProtocols, usbsim.Faults{})
			c := r.connect()
			assert.Equal(r, t0, c.protocol)
			assert.NoError(r, testcard.Play(testcard.Script(10, true), c.send))
		})
	}
}

func TestPowerUpAndSpeed(t *testing.T) {
	for _, row := range []struct {
		atr             []byte
		needs           byte
		voltages, speed []byte
	}{
		{testcard.FastT1, 0, []byte{1}, []byte{0x99}}, // D=20 is the reader's limit
		{testcard.OnlyT0, 2, []byte{1, 3, 2}, []byte{0x11}},
		{[]byte{0x3B, 0x80, 0x80, 0x1F, 0x04, 0x1B}, 3, []byte{1, 3}, []byte{0x11}},
	} {
		inBubble(t, func(r *rig) {
			var voltages, speed []byte
			r.plug(model(tpdu), row.atr, usbsim.Faults{Voltage: row.needs, Refuse: func(message []byte) byte {
				switch message[0] {
				case 0x62:
					voltages = append(voltages, message[7])
				case 0x61:
					speed = append(speed, message[10])
				}
				return 0
			}})
			r.connect()
			assert.Equal(r, [][]byte{row.voltages, row.speed}, [][]byte{voltages, speed})
		})
	}
	atEachLevel(t, func(r *rig, features uint32) {
		r.plug(model(features), nil, usbsim.Faults{})
		assert.Equal(r, pcsc.StatePresent|pcsc.StateMute, r.state(firstReader).WithCount(0))
	})
}

func TestOnlyAReaderWithNoInterruptEndpointIsPolled(t *testing.T) {
	for endpoints, polled := range map[int]bool{3: false, 2: true} {
		inBubble(t, func(r *rig) {
			device, card := r.plug(model(tpdu, func(i *usbsim.Interface) { i.Endpoints = endpoints }), testcard.FastT1, usbsim.Faults{})
			asked := make(chan struct{}, 1000)
			device.SetFaults(usbsim.Faults{Refuse: func([]byte) byte { asked <- struct{}{}; return 0 }})
			time.Sleep(time.Minute)
			assert.Equal(r, polled, len(asked) > 0)
			device.Insert(0, 0, nil)
			assert.Equal(r, pcsc.StateEmpty.WithCount(2), r.state(firstReader))
			device.Insert(0, 0, card)
			assert.Equal(r, pcsc.StatePresent.WithCount(3), r.state(firstReader))
		})
	}
}

// noise drops some blocks and damages one byte of others. Both the LRC and the CRC always detect
// one damaged byte.
func noise(random *rand.Rand, oneIn int) func([]byte, bool) []byte {
	return func(block []byte, _ bool) []byte {
		switch random.IntN(2 * oneIn) {
		case 0:
			return nil
		case 1:
			block[random.IntN(len(block))] ^= byte(1 + random.IntN(255))
		}
		return block
	}
}

func TestT1SurvivesNoiseAndNeverRunsACommandTwice(t *testing.T) {
	const commands = 40
	for oneIn, leastShare := range map[int]float64{20: 0.95, 4: 0.2} {
		succeeded, failures := 0, map[bool]int{}
		for seed := range uint64(30) {
			inBubble(t, func(r *rig) {
				random := rand.New(rand.NewPCG(seed, 1))
				device, card := r.plug(model(tpdu), [][]byte{testcard.FastT1, testcard.CRCT1}[seed%2], usbsim.Faults{})
				c, noisy := r.connect(), usbsim.Faults{Line: noise(random, oneIn), SlowCard: seed%3 == 0}
				for i := range commands {
					device.SetFaults(noisy)
					size := random.IntN(600)
					command := append([]byte{0, testcard.InsPattern, byte(size >> 8), byte(size), byte(i)}, testcard.Pattern(random.IntN(400))...)
					response, err := c.send(command)
					seen := card.Seen()
					require.LessOrEqual(r, len(seen), 1, "seed %d", seed)
					require.True(r, len(seen) == 0 || bytes.Equal(seen[0], command), "seed %d", seed)
					if err == nil {
						require.Equal(r, append(testcard.Pattern(size), 0x90, 0), response, "seed %d", seed)
						succeeded++
						continue
					}
					require.ErrorIs(r, err, pcsc.ErrNotTransacted)
					device.SetFaults(usbsim.Faults{})
					_, err = c.Status(r.Context())
					if failures[err == nil]++; err != nil {
						c = r.connect()
					}
				}
			})
		}
		t.Logf("one block in %d damaged or lost: %d of %d commands succeeded; %d resynchronised, %d needed a reset", oneIn, succeeded, 30*commands, failures[true], failures[false])
		assert.Greater(t, float64(succeeded), leastShare*30*commands)
		assert.True(t, oneIn > 4 || failures[true] > 0 && failures[false] > 0, "both ways out were taken")
	}
}

func TestLongAPDUsAreChainedAndTheReaderWorksAfterARefusal(t *testing.T) {
	inBubble(t, func(r *rig) {
		device, card := r.plug(model(extended), testcard.FastT1, usbsim.Faults{})
		c, script := r.connect(), testcard.Script(32768, false)
		require.NoError(r, testcard.Play(script, c.send))
		assert.Equal(r, script[2].Command, card.Seen()[2])
		messages := 0
		device.SetFaults(usbsim.Faults{Refuse: func([]byte) byte {
			messages++
			return map[int]byte{50: 0xC3}[messages]
		}})
		_, err := c.send(script[2].Command)
		require.ErrorIs(r, err, pcsc.ErrNotTransacted)
		require.ErrorContains(r, err, "C3")
		c.checkEcho(1)
	})
	inBubble(t, func(r *rig) {
		r.plug(model(shortAPDU), testcard.FastT1, usbsim.Faults{})
		_, err := r.connect().send(make([]byte, 262))
		assert.ErrorIs(r, err, pcsc.ErrInsufficientBuffer)
	})
}

func pinPad(i *usbsim.Interface) { i.PINSupport = 3 }

func TestFeaturesInBothEncodings(t *testing.T) {
	inBubble(t, func(r *rig) {
		r.plug(model(shortAPDU, pinPad), testcard.FastT1, usbsim.Faults{})
		c := r.connect()
		control := func(code uint32) string {
			answer, err := c.Control(r.Context(), code, []byte{1, 2})
			if err != nil {
				require.ErrorIs(r, err, pcsc.ErrUnsupportedFeature)
				return "unsupported"
			}
			return fmt.Sprintf("%X", answer)
		}
		const features = "060442330006" + "070442330007" + "0A044233000A" + "120442330012"
		assert.Equal(r, []string{features, features, "unsupported", "unsupported"}, []string{control(0x42000D48), control(0x00313520), control(3400), control(0x42000001)})
		assert.Equal(r, "00000200", control(0x4233000A))
		assert.Contains(r, control(0x42330012), "0A0400000000"+"0B023412"+"0C027856")

		r.driver.AllowEscapes = func() bool { return true }
		assert.Equal(r, []string{features + "130442330013", "0201", "0201", "0201"}, []string{control(0x42000D48), control(0x42000001), control(0x003136B0), control(0x42330013)})
		for tag, want := range map[uint32]string{0x00010100: "Maker\x00", 0x0007A007: "\x05\x01\x00\x00", 0x00090303: string(testcard.FastT1)} {
			value, err := c.GetAttribute(r.Context(), tag)
			require.NoError(r, err)
			assert.Equal(r, want, string(value))
		}
	})
}

func TestThePINPad(t *testing.T) {
	for _, features := range []uint32{tpdu, shortAPDU} {
		for _, atr := range [][]byte{testcard.OnlyT0, testcard.FastT1} {
			inBubble(t, func(r *rig) {
				device, card := r.plug(model(features, pinPad), atr, usbsim.Faults{})
				c := r.connect()
				for _, step := range testcard.PINPadScript() {
					device.SetFaults(usbsim.Faults{PINs: step.Typed, SlowCard: true})
					response, err := c.Control(r.Context(), step.Code, step.Request)
					require.NoError(r, err)
					assert.Equal(r, step.Response, response)
					assert.Equal(r, step.Seen, slices.Concat(card.Seen()...))
					_, err = c.Control(r.Context(), step.Code, step.Request[:len(step.Request)-1])
					require.ErrorIs(r, err, pcsc.ErrInvalidParameter)
				}
				_, err := c.send([]byte{0, testcard.InsAsk, 0, 0})
				assert.NoError(r, err, "the protocol is still in step")
			})
		}
	}
}
