package ccid_test

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/testing/testcard"
	"cardbridge/internal/testing/usbsim"
	"cardbridge/pcsc"
)

func changed(reply []byte, at int, value byte) []byte {
	reply = bytes.Clone(reply)
	reply[at] = value
	return reply
}

func TestABadReplyFailsInBoundedTimeAndTheReaderRecovers(t *testing.T) {
	for name, fault := range map[string]func([]byte) [][]byte{
		"short":        func(reply []byte) [][]byte { return [][]byte{reply[:len(reply)-1]} },
		"a fragment":   func(reply []byte) [][]byte { return [][]byte{reply[:4]} },
		"long":         func(reply []byte) [][]byte { return [][]byte{append(reply, make([]byte, 300)...)} },
		"a huge claim": func(reply []byte) [][]byte { return [][]byte{changed(reply, 4, 0xFF)} },
		"another type": func(reply []byte) [][]byte { return [][]byte{changed(reply, 0, 0x50)} },
		"another slot": func(reply []byte) [][]byte { return [][]byte{changed(reply, 5, 1)} },
		"silence":      func([]byte) [][]byte { return nil },
	} {
		t.Run(name, func(t *testing.T) {
			atEachLevel(t, func(r *rig, features uint32) {
				device, card := r.plug(model(features), testcard.FastT1, usbsim.Faults{})
				c, started := r.connect(), time.Now()
				device.SetFaults(once(fault))
				_, err := c.send(echo(1))
				require.ErrorIs(r, err, pcsc.ErrNotTransacted)
				assert.Less(r, time.Since(started), 20*time.Second)
				r.connect().checkEcho(2)
				assert.Equal(r, [][]byte{echo(1), echo(2)}, card.Seen())
			})
		})
	}
}

func TestGarbledRepliesNeverPanicOrHangOrRepeatACommand(t *testing.T) {
	for seed := range uint64(25) {
		atEachLevel(t, func(r *rig, features uint32) {
			random := rand.New(rand.NewPCG(seed, 2))
			device, card := r.plug(model(features), [][]byte{testcard.FastT1, testcard.OnlyT0}[seed%2], usbsim.Faults{})
			device.SetFaults(usbsim.Faults{Reply: func(message, reply []byte) [][]byte {
				// Do not garble the ATR or the parameters. Given a garbled ATR, even a correct
				// driver would set the wrong parameters.
				if random.IntN(5) == 0 && message[0] != 0x62 {
					reply = changed(reply, random.IntN(len(reply)), byte(random.Uint32()))
				}
				return [][]byte{reply}
			}})
			for mark := range byte(30) {
				started := time.Now()
				if c, protocol, err := r.context.Connect(r.Context(), firstReader, pcsc.ShareShared, t0|t1); err == nil {
					_, _ = c.Transmit(r.Context(), protocol, echo(mark))
					require.NoError(r, c.Disconnect(r.Context(), pcsc.LeaveCard))
				}
				require.LessOrEqual(r, len(card.Seen()), 1)
				require.Less(r, time.Since(started), 11*time.Minute)
			}
		})
	}
}

func TestStaleRepliesAndEmptyPacketsAreDropped(t *testing.T) {
	atEachLevel(t, func(r *rig, features uint32) {
		device, _ := r.plug(model(features), testcard.FastT1, usbsim.Faults{})
		c := r.connect()
		device.SetFaults(once(func(reply []byte) [][]byte {
			// The stale reply's second packet is made to look like the real reply.
			forged := changed(reply, len(reply)-1, 0xEE)
			stale := slices.Concat(changed(changed(reply[:10], 6, reply[6]-1), 1, byte(54+len(forged))), make([]byte, 54), forged)
			return [][]byte{{}, stale, {}, reply, reply}
		}))
		c.checkEcho(1)
		c.checkEcho(2)
	})
}

func TestAStallIsClearedAndNothingIsSentAgain(t *testing.T) {
	for _, in := range []bool{true, false} {
		atEachLevel(t, func(r *rig, features uint32) {
			device, card := r.plug(model(features), testcard.FastT1, usbsim.Faults{})
			c := r.connect()
			device.Stall(0, in)
			_, err := c.send(echo(1))
			require.ErrorIs(r, err, pcsc.ErrNotTransacted)
			synctest.Wait()
			assert.LessOrEqual(r, len(card.Seen()), 1)
			r.connect().checkEcho(2)
		})
	}
}

func TestAUSBResetIsAResetOfTheCard(t *testing.T) {
	for _, idle := range []time.Duration{0, time.Second} {
		atEachLevel(t, func(r *rig, features uint32) {
			device, card := r.plug(model(features), testcard.FastT1, usbsim.Faults{})
			c := r.connect()
			device.Reset()
			time.Sleep(idle)
			_, err := c.send(echo(1))
			require.ErrorIs(r, err, pcsc.ErrResetCard)
			r.connect().checkEcho(2)
			assert.Len(r, card.Seen(), 1)
			device.Insert(0, 0, nil)
			assert.Equal(r, pcsc.StateEmpty, r.state(firstReader).WithCount(0), "events still arrive")
		})
	}
}

func TestASilentReaderStallsNobodyAndOnlyAskingExtendsItsTime(t *testing.T) {
	for _, asks := range []bool{false, true} {
		inBubble(t, func(r *rig) {
			device, _ := r.plug(model(shortAPDU), testcard.FastT1, usbsim.Faults{})
			r.plug(model(shortAPDU), testcard.FastT1, usbsim.Faults{})
			c, withheld, aborted, result := r.connect(), make(chan []byte, 1), make(chan bool, 1), make(chan error, 1)
			faults := once(func(reply []byte) [][]byte { withheld <- reply; return nil })
			faults.Refuse = func(message []byte) byte {
				if message[0] == 0x72 {
					aborted <- true
				}
				return 0
			}
			device.SetFaults(faults)
			go func() { _, err := c.send(echo(1)); result <- err }()
			reply, started := <-withheld, time.Now()
			r.connectTo("Maker Reader 01 00", t1).checkEcho(2)
			assert.Len(r, r.names(), 2)
			assert.Zero(r, time.Since(started))
			for range 12 {
				if time.Sleep(5 * time.Second); asks {
					device.Send(0, []byte{0x80, 0, 0, 0, 0, 0, reply[6], 0x80, 1, 0})
				}
			}
			device.Send(0, reply)
			assert.Equal(r, asks, <-result == nil)
			assert.Equal(r, !asks, len(aborted) == 1)
			c.checkEcho(3)
		})
	}
}

func TestAReaderThatKeepsAskingForTimeTimesOut(t *testing.T) {
	inBubble(t, func(r *rig) {
		device, _ := r.plug(model(shortAPDU), testcard.FastT1, usbsim.Faults{})
		c, started := r.connect(), time.Now()
		device.SetFaults(once(func(reply []byte) [][]byte { return [][]byte{{0x80, 0, 0, 0, 0, 0, reply[6], 0x80, 255, 0}} }))
		_, err := c.send(echo(1))
		require.ErrorIs(r, err, pcsc.ErrNotTransacted)
		assert.Equal(r, 10*time.Minute, time.Since(started))
	})
}

func TestACardCannotAskForMoreTimeThanAReader(t *testing.T) {
	inBubble(t, func(r *rig) {
		device, _ := r.plug(model(tpdu, func(i *usbsim.Interface) { i.ClockKHz = 1000 }), testcard.FastT1, usbsim.Faults{})
		c, started := r.connect(), time.Now()
		device.SetFaults(usbsim.Faults{Reply: func(message, reply []byte) [][]byte {
			if message[0] != msgTransfer {
				return [][]byte{reply}
			} else if message[7] == 0 {
				// The card sends S(WTX request) for 255 waiting times, and then never answers.
				return [][]byte{{0x80, 5, 0, 0, 0, 0, reply[6], 0, 0, 0, 0, 0xC3, 1, 255, 0xC3 ^ 1 ^ 255}}
			}
			return nil
		}})
		_, err := c.send(echo(1))
		require.ErrorIs(r, err, pcsc.ErrNotTransacted)
		assert.Equal(r, 10*time.Minute, time.Since(started))
	})
}

func TestABusySlotIsAbortedAndAskedOnceMore(t *testing.T) {
	inBubble(t, func(r *rig) {
		device, card := r.plug(model(shortAPDU), testcard.FastT1, usbsim.Faults{})
		c, busy := r.connect(), byte(0xE0)
		device.SetFaults(usbsim.Faults{Refuse: func(message []byte) byte {
			if message[0] == 0x72 {
				busy = 0
			}
			return busy
		}})
		c.checkEcho(1)
		assert.Len(r, card.Seen(), 1)
	})
}

func TestAPulledCardIsARemovalAndAnUnplugIsNot(t *testing.T) {
	// With two endpoints only the reply shows the removal. With three there is an interrupt event
	// too.
	for _, endpoints := range []int{2, 3} {
		for want, interrupt := range map[pcsc.Code]func(*usbsim.Device){
			pcsc.ErrRemovedCard: func(d *usbsim.Device) { d.Insert(0, 0, nil) }, pcsc.ErrReaderUnavailable: (*usbsim.Device).Unplug,
		} {
			atEachLevel(t, func(r *rig, features uint32) {
				device, card := r.plug(model(features, func(i *usbsim.Interface) { i.Endpoints = endpoints }), testcard.FastT1, usbsim.Faults{})
				c, before, started := r.connect(), r.state(firstReader), time.Now()
				go func() {
					<-card.Hanging
					interrupt(device)
				}()
				_, err := c.send([]byte{0, testcard.InsHang, 0, 0})
				require.ErrorIs(r, err, want)
				assert.Zero(r, time.Since(started))
				if want == pcsc.ErrRemovedCard {
					assert.Equal(r, pcsc.StateEmpty.WithCount(before.Count()+1), r.state(firstReader))
				}
			})
		}
	}
}

func TestACardSwappedBetweenTwoPollsGetsNoCommandOfThePreviousCard(t *testing.T) {
	for _, endpoints := range []int{2, 3} {
		atEachLevel(t, func(r *rig, features uint32) {
			device, _ := r.plug(model(features, func(i *usbsim.Interface) { i.Endpoints = endpoints }), testcard.FastT1, usbsim.Faults{})
			c, next := r.connect(), testcard.New(testcard.OnlyT0)
			device.Insert(0, 0, next)
			_, err := c.send(echo(1))
			require.Error(r, err)
			time.Sleep(time.Second)
			assert.Empty(r, next.Seen())
			assert.Equal(r, t0, r.connect().protocol)
		})
	}
}
