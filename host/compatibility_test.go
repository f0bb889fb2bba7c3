package host_test

import (
	"context"
	"encoding/binary"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/require"

	"cardbridge/host"
	"cardbridge/internal/testing/testcard"
	"cardbridge/internal/testing/testcompat"
	"cardbridge/internal/testing/testfuzz"
	"cardbridge/permissions"
	"cardbridge/rm"
	"cardbridge/rm/driver"
	"cardbridge/sim"
)

const transcript = "testdata/protocol-v1.txt"

// echoingManager lists a reader that echoes control blocks and stores an attribute, so that
// every operation can succeed.
type echoingManager struct{ *rm.Manager }

type echoingSlot struct {
	driver.Slot
	tag   uint32
	value []byte
}

func (o echoingManager) Attach(name string, slot driver.Slot) (driver.Port, error) {
	return o.Manager.Attach(name, &echoingSlot{Slot: slot})
}

func (s *echoingSlot) Control(_ context.Context, code uint32, data []byte) ([]byte, error) {
	return append(binary.BigEndian.AppendUint32(nil, code), data...), nil
}

func (s *echoingSlot) SetAttribute(_ context.Context, tag uint32, value []byte) error {
	s.tag, s.value = tag, value
	return nil
}

func (s *echoingSlot) GetAttribute(ctx context.Context, tag uint32) ([]byte, error) {
	if tag == s.tag {
		return s.value, nil
	}
	return s.Slot.GetAttribute(ctx, tag)
}

// newDisklessRig returns a rig that stores no files. Call it inside a synctest bubble.
func newDisklessRig(t *testing.T) *rig {
	r := &rig{T: t, ctx: t.Context(), reader: sim.NewReader("r"), card: testcard.New(testcard.BothProtocols), manager: rm.New()}
	r.reader.Insert(testfuzz.Card{Card: r.card})
	require.NoError(t, r.reader.Plug(echoingManager{r.manager}))
	log := slog.New(slog.DiscardHandler)
	r.authority = permissions.New(permissions.Config{Allow: []permissions.Origin{allowed}, Ask: r.ask, Log: log})
	r.host = host.New(host.Config{Backend: r.manager, Authority: r.authority, Log: log})
	return r
}

func TestProtocol1IsStillSpoken(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newDisklessRig(t)
		var p *page
		testcompat.Replay(t, transcript, testcompat.Peer{
			Send:    func(message []byte) { p.toHost <- message },
			Receive: func() []byte { return <-p.fromHost },
			Do: func(event string) {
				synctest.Wait()
				switch event {
				case "pull":
					r.reader.Remove()
				case "insert":
					r.reader.Insert(r.card)
				case "closed":
					<-p.closed
				default:
					require.True(t, p == nil || len(p.fromHost) == 0, "a reply too many")
					p = r.dial(permissions.Origin(strings.TrimPrefix(event, "open ")))
				}
			},
		})
	})
}
