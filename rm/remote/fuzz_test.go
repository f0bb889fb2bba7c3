package remote

import (
	"maps"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/pcscutil"
	"cardbridge/internal/testing/testfuzz"
	"cardbridge/pcsc"
)

// FuzzPage lets a page say anything while programs use its reader. Once it has gone, every call must
// have ended, and the next page must work.
func FuzzPage(f *testing.F) {
	const text, card, failure, withhold, program, pause, kinds = 0, 1, 2, 3, 4, 5, 6
	ops := []string{"connect", "begin", "transmit", "status", "control", "disconnect", "end"}
	names := slices.Sorted(maps.Keys(errorCodes))
	step := testfuzz.Step
	f.Add(slices.Concat(step(program, 0), step(pause, 9), step(card, 3), step(program, 1), step(pause, 99), step(card, 4)))
	f.Add(slices.Concat(step(withhold, 4), step(program, 2), step(pause, 99), step(card, 3), step(card, 5), step(card, 7), step(text, []byte(`{"op":"reply","id":4}`)...)))
	f.Add(slices.Concat(step(failure, 2, 0), step(program, 3), step(program, 4), step(pause, 50), step(text, []byte(`{"op":"readers","readers":[{"name":"\u0000","atr":"OwA="}]}`)...)))
	f.Fuzz(func(t *testing.T, input []byte) {
		testfuzz.Run(t, 8<<20+len(input)<<16, func(t *testing.T) {
			m := newMachine(t)
			p := m.forward()
			var programs sync.WaitGroup
			for script := testfuzz.Script(input); len(script) > 0; {
				kind, data := script.Byte()%kinds, testfuzz.Script(script.Bytes())
				whole, first := string(data), data.Byte()
				switch kind {
				case text:
					p.say(whole)
				case card:
					state := withCard(uint16(first))
					state.Present = first%2 == 1
					p.list(state)
				case failure:
					p.fail(ops[int(first)%len(ops)], names[int(data.Byte())%len(names)])
				case withhold:
					p.withhold(ops[int(first)%len(ops)])
				case program:
					programs.Go(func() { m.useCard(first) })
				case pause:
					time.Sleep(time.Duration(first) * 10 * time.Millisecond)
				}
				for _, name := range m.readers() {
					assert.NoError(t, pcscutil.CheckName(name))
				}
			}
			p.close()
			programs.Wait()
			<-p.served
			require.Empty(t, m.readers())
			m.forward()
			require.NoError(t, <-m.startEcho(m.connect(pcsc.ShareExclusive)))
		})
	})
}

// useCard goes on after errors, as a careless program would.
func (m *machine) useCard(choice byte) {
	mode := []pcsc.ShareMode{pcsc.ShareShared, pcsc.ShareExclusive, pcsc.ShareDirect}[choice%3]
	disposition := []pcsc.Disposition{pcsc.LeaveCard, pcsc.ResetCard, pcsc.UnpowerCard}[choice/3%3]
	card, protocol, err := m.Connect(m.ctx(), "r", mode, eitherProtocol)
	if err != nil {
		return
	}
	_ = card.BeginTransaction(m.ctx())
	_, _ = card.Transmit(m.ctx(), protocol, echo)
	_, _ = card.Control(m.ctx(), pcscliteBase+functionFeatures, nil)
	_ = card.EndTransaction(m.ctx(), disposition)
	_, _ = card.Status(m.ctx())
	_, _ = card.Reconnect(m.ctx(), mode, eitherProtocol, disposition)
	_ = card.Disconnect(m.ctx(), disposition)
}
