package ccid

import (
	"bytes"
	"context"
	"encoding/binary"
	"slices"
	"sync"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"cardbridge/internal/pcscutil"
	"cardbridge/internal/testing/testcard"
	"cardbridge/internal/testing/testfuzz"
	"cardbridge/internal/testing/usbsim"
	"cardbridge/iso7816"
	"cardbridge/pcsc"
	"cardbridge/rm/driver"
)

// A script lets some of the device's transfers pass unchanged, and then edits one in one of these
// ways.
const (
	editFlip    = iota // flips bits with XOR
	editReplace        // replaces the whole transfer
	editData           // replaces the data after the header, and the length
	editStall
	editLose
	editKinds
)

// tampered is a simulated reader whose class descriptor and replies are controlled by the fuzzer.
type tampered struct {
	*usbsim.Device
	class []byte

	mu     sync.Mutex
	script testfuzz.Script
	edited bool
	// saidBusy records that the reader reported a busy slot. The command has not started then, so
	// the driver may send it again.
	saidBusy bool
}

func tamperWith(d *descriptor, script []byte) *tampered {
	class := bytes.Clone(d.classDescriptor)
	class[1], class[4] = 0x21, class[4]&1
	word := func(at int) uint32 { return binary.LittleEndian.Uint32(class[at:]) }
	i := usbsim.Interface{
		Class: classCCID, Protocol: d.transport, MaxSlotIndex: class[4], VoltageSupport: class[5], PINSupport: class[52],
		Protocols: uint32(d.protocols), ClockKHz: word(10), MaxDataRate: word(23), MaxIFSD: word(28), Features: word(40), MaxMessage: word(44),
	}
	if !d.usesControlPipe() {
		i.Endpoints = 2
	}
	if d.interrupt.address != 0 {
		i.Endpoints++
	}
	return &tampered{
		Device: usbsim.New(usbsim.Model{ProductName: "Reader", Serial: "1", Interfaces: []usbsim.Interface{i}}), class: class, script: bytes.Clone(script),
		// The simulated version A token supports only the character level, so a descriptor with
		// another level misdescribes it.
		edited: d.usesControlPipe() && d.transport == protocolICCDA && d.level != characterLevel,
	}
}

func (d *tampered) Descriptors() []byte {
	raw := d.Device.Descriptors()
	copy(raw[deviceDescriptorSize+9+9:], d.class)
	return raw
}

func (d *tampered) Control(ctx context.Context, requestType, request uint8, value, index uint16, data []byte) (int, error) {
	size, err := d.Device.Control(ctx, requestType, request, value, index, data)
	if err != nil || requestType&directionIn == 0 {
		return size, err
	}
	return d.edit(ctx, data, size)
}

func (d *tampered) Transfer(ctx context.Context, endpoint uint8, data []byte) (int, error) {
	size, err := d.Device.Transfer(ctx, endpoint, data)
	if err != nil || endpoint&directionIn == 0 {
		return size, err
	}
	return d.edit(ctx, data, size)
}

func (d *tampered) edit(ctx context.Context, data []byte, size int) (int, error) {
	kind, with, due := d.nextEdit()
	switch {
	case !due:
	case kind == editFlip:
		for i := range min(len(with), size) {
			data[i] ^= with[i]
		}
	case kind == editReplace:
		size = copy(data, with)
	case kind == editData && size >= headerSize:
		size = headerSize + copy(data[headerSize:], with)
		binary.LittleEndian.PutUint32(data[1:], uint32(size-headerSize))
	case kind == editStall:
		return 0, syscall.EPIPE
	case kind == editLose:
		<-ctx.Done()
		return 0, ctx.Err()
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.saidBusy = d.saidBusy || due && bytes.IndexByte(data[:size], byte(slotBusy)) >= 0
	return size, nil
}

func (d *tampered) nextEdit() (kind byte, with []byte, due bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if len(d.script) == 0 {
		return 0, nil, false
	} else if d.script[0] > 0 {
		d.script[0]--
		return 0, nil, false
	}
	d.script, d.edited = d.script[1:], true
	return d.script.Byte() % editKinds, d.script.Bytes(), true
}

// slotList replaces the resource manager, because waiting on its mutexes would stop the synctest
// clock.
type slotList struct {
	names []string
	slots []driver.Slot
}

func (l *slotList) Attach(name string, s driver.Slot) (driver.Port, error) {
	l.names, l.slots = append(l.names, name), append(l.slots, s)
	return l, nil
}

func (*slotList) Report(driver.Event) {}

// FuzzReader parses descriptors, and uses a card in such a reader while its replies are tampered with.
func FuzzReader(f *testing.F) {
	for _, i := range []usbsim.Interface{
		{Endpoints: 3, Features: 0x00030}, {Endpoints: 3, Features: 0x10030, PINSupport: 3}, {Endpoints: 2, Features: 0x200B2, MaxSlotIndex: 1},
		{Endpoints: 3, Features: 0x404BA}, {Protocol: protocolICCDA, Features: 0x00840}, {Protocol: protocolICCDB, Endpoints: 1, Features: 0x40840},
	} {
		i.Class, i.VoltageSupport, i.Protocols, i.ClockKHz, i.MaxDataRate, i.MaxIFSD, i.MaxMessage = classCCID, 7, 3, 4000, 200000, 254, 271
		descriptors := usbsim.New(usbsim.Model{Interfaces: []usbsim.Interface{i}}).Descriptors()
		for _, atr := range [][]byte{testcard.OnlyT0, testcard.BothProtocols, []byte("\x3B\x95\x13\x81\x01\x80\x73\xFF\x01\x00\x0B")} {
			f.Add(descriptors, atr, []byte{})
		}
		for kind := range byte(editKinds) {
			f.Add(descriptors, testcard.BothProtocols, append([]byte{9 + 2*kind}, testfuzz.Step(kind, 0, 0, 0, 0, 0, 0, 0, 0x80, 2)...))
		}
	}
	f.Fuzz(func(t *testing.T, descriptors, atr, script []byte) {
		found, err := parseDescriptors(descriptors)
		require.Equal(t, len(found) > 0 || err != nil, IsReader(descriptors))
		for _, d := range found {
			require.True(t, d.slots >= 1 && d.slots <= 256 && d.maxPayload >= 37 && d.maxPayload <= pcsc.MaxPayload && d.maxIFSD <= maxBlockData, "%+v", d)
			require.True(t, d.usesControlPipe() || d.in.packetSize > 0 && d.in.address >= directionIn && d.out.address < directionIn, "%+v", d)
		}
		if len(found) == 0 {
			return
		}
		testfuzz.Run(t, 256<<20, func(t *testing.T) {
			device, card, list := tamperWith(found[0], script[:min(len(script), 512)]), testfuzz.NewCard(atr), &slotList{}
			device.Insert(0, 0, card)
			life, stop := context.WithCancel(t.Context())
			wait, err := (&Driver{Host: list}).Attach(life, device)
			require.NoError(t, err)
			defer wait()
			defer stop()
			require.NoError(t, pcscutil.CheckName(list.names[0]))
			for round := range byte(2) {
				synctest.Wait()
				device.use(t, list.slots[0], card, round)
			}
		})
	})
}

// use powers the card up and sends it commands until something fails.
func (d *tampered) use(t *testing.T, s driver.Slot, card testfuzz.Card, round byte) {
	started := time.Now()
	failed := func(err error) bool {
		require.Less(t, time.Since(started), 4*maxCommandTime, "a call took too long")
		if started = time.Now(); err != nil {
			require.ErrorAs(t, err, new(pcsc.Code))
		}
		return err != nil
	}
	atr, err := s.PowerOn(t.Context())
	if failed(err) {
		return
	}
	parsed, _ := iso7816.ParseATR(atr)
	offered := parsed.Protocols
	if parsed.Specific || len(offered) == 0 {
		offered = []int{parsed.Default}
	}
	protocol := pcsc.ProtocolT0
	if slices.Contains(offered, 1) {
		protocol = pcsc.ProtocolT1
	} else if !slices.Contains(offered, 0) {
		return // The resource manager would stop here too.
	}
	if failed(s.SetProtocol(t.Context(), protocol)) {
		return
	}
	for _, exchange := range [][2][]byte{
		{append([]byte{0, testcard.InsLogIn, round, 0, 40}, testcard.Pattern(40)...), {0x90, 0}},
		{{round << 1, testcard.InsPattern, 0, 100, 100}, append(testcard.Pattern(100), 0x90, 0)},
		{append([]byte{0, testcard.InsLogIn, round, 1, 0, 1, 44}, testcard.Pattern(300)...), {0x90, 0}},
	} {
		response, err := s.Transmit(t.Context(), exchange[0])
		runs := slices.DeleteFunc(card.Seen(), func(seen []byte) bool { return !bytes.Equal(seen, exchange[0]) })
		d.mu.Lock()
		edited, saidBusy := d.edited, d.saidBusy
		d.mu.Unlock()
		require.True(t, len(runs) <= 1 || saidBusy, "%X ran twice", exchange[0])
		if failed(err) {
			return
		}
		// The simulated card speaks only T=0 and T=1.
		if require.NotEmpty(t, response); !edited && parsed.Default <= 1 {
			require.Equal(t, exchange[1], response)
		}
	}
	verifyPIN := []byte{0, 0, 0x82, 8, 0, 8, 4, 2, 1, 9, 4, 0, 0, 0, 0, 5, 0, 0, 0, 0, testcard.InsLogIn, 0, 0x80, 0}
	_, err = s.Control(t.Context(), pcscliteCodes+featureFunctions+featureVerifyPIN, verifyPIN)
	failed(err)
}
