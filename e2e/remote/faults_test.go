//go:build e2e && linux

package remote

import (
	"context"
	"flag"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/internal/testing/testcard"
	"cardbridge/pcsc"
)

var (
	faultSteps = flag.Int("faults.steps", 8, "how often TestFaults cuts the link on each backend")
	faultSeed  = flag.Uint64("faults.seed", 1, "chooses when TestFaults cuts the link, and its programs' work")
)

// fuse cuts the link after a number of events: a program's calls, and the commands that reach the card.
type fuse struct {
	*desk
	left  atomic.Int32
	marks atomic.Int32
}

func (f *fuse) tick() {
	if f.left.Add(-1) == 0 {
		f.remote.Cut()
	}
}

func (f *fuse) Reset() []byte { return f.card.Reset() }

func (f *fuse) Transmit(ctx context.Context, command []byte) ([]byte, error) {
	f.tick()
	return f.card.Transmit(ctx, command)
}

// work uses the card until the link has been cut. It returns the marks of the commands that were answered.
func (f *fuse) work(p farProgram, random *rand.Rand) (answered []int) {
	call := func(name string, arguments ...any) bool {
		if f.left.Load() <= 0 {
			return false
		}
		go f.tick() // so that the cut falls anywhere in the call
		return p.try(name, arguments...) == 0
	}
	disposition := func() pcsc.Disposition {
		return []pcsc.Disposition{pcsc.LeaveCard, pcsc.LeaveCard, pcsc.ResetCard}[random.IntN(3)]
	}
	for f.left.Load() > 0 {
		if !call("Connect", p.reader, []pcsc.ShareMode{pcsc.ShareShared, pcsc.ShareShared, pcsc.ShareExclusive}[random.IntN(3)], pcsc.ProtocolT1) {
			continue
		}
		began := random.IntN(2) == 0 && call("BeginTransaction")
		for range 1 + random.IntN(4) {
			mark := int(f.marks.Add(1))
			if call("Transmit", pcsc.ProtocolT1, numbers(apdu(testcard.InsLogIn, mark))) {
				answered = append(answered, mark)
			}
		}
		if began {
			call("EndTransaction", disposition())
		}
		call("Disconnect", disposition())
	}
	p.must("ReleaseContext")
	return answered
}

func TestFaults(t *testing.T) {
	rig.OnBothBackends(t, func(t *testing.T, backend string) {
		f := &fuse{}
		d := newDesk(t, backend, true, func(d *desk) testcard.Responder {
			f.desk = d
			return f
		})
		d.remote.Forward(d.browser)
		programs, random := []farProgram{d.far, startFarProgram(t, d.remote)}, rand.New(rand.NewPCG(*faultSeed, 0))
		total := 0
		for step := range *faultSteps {
			d.remote.SetRoundTrip(time.Duration(random.IntN(10)) * time.Millisecond)
			for _, p := range programs {
				p.must("GetStatusChange", 0, p.reader, 0) // it has a context from here on
			}
			f.marks.Store(0)
			f.left.Store(2 + random.Int32N(40))
			answered := make([][]int, len(programs))
			var working sync.WaitGroup
			for i, p := range programs {
				own := rand.New(rand.NewPCG(random.Uint64(), 0))
				working.Go(func() { answered[i] = f.work(p, own) })
			}
			working.Wait()
			d.remote.Await(`(The page has gone)`)
			d.remote.AwaitReaders()

			times := map[int]int{}
			for _, command := range d.card.Seen() {
				mark := int(command[2])<<8 | int(command[3])
				times[mark]++
				require.Equal(t, 1, times[mark], "step %d: a command was repeated", step)
			}
			for _, mark := range append(answered[0], answered[1]...) {
				require.Equal(t, 1, times[mark], "step %d: an answer did not come from the card", step)
			}
			total += len(times)
			require.True(t, d.isLocked(), "step %d", step)
			d.card.Seen()
			d.leave(d.connect(pcsc.ShareExclusive))
		}
		assert.Positive(t, total)
	})
}
