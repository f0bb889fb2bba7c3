package rm_test

import (
	"context"
	"errors"
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"cardbridge/internal/testing/testcard"
	"cardbridge/pcsc"
	"cardbridge/rm"
	"cardbridge/sim"
)

const modelClients = 4

type op struct {
	client      int
	kind        string
	mode        pcsc.ShareMode
	disposition pcsc.Disposition
}

var clientOps = []string{"connect", "connect", "reconnect", "disconnect", "release", "begin", "begin", "end", "end", "logIn", "ask", "ask", "status"}

// model is a simple reference implementation of one reader, in which every call is atomic. Each
// client has at most one connection.
type model struct {
	present, loggedIn bool
	holder, depth     int
	handles           [modelClients]struct {
		mode       pcsc.ShareMode // zero when closed
		pendingErr pcsc.Code
	}
}

func (m *model) tell(pendingErr pcsc.Code) {
	m.loggedIn = false
	for i := range m.handles {
		if m.handles[i].pendingErr != pcsc.ErrRemovedCard {
			m.handles[i].pendingErr = pendingErr
		}
	}
}

func (m model) conflicts(client int, mode pcsc.ShareMode) bool {
	for i, h := range m.handles {
		if i != client && h.mode != 0 && (h.mode == pcsc.ShareExclusive || mode == pcsc.ShareExclusive) {
			return true
		}
	}
	return false
}

// waits reports whether a call that starts now has to wait for its turn.
func (m model) waits(o op) bool {
	h := m.handles[o.client]
	if m.depth == 0 || m.holder == o.client || (h.mode == 0) != (o.kind == "connect") {
		return false
	}
	switch o.kind {
	case "connect":
		return !m.conflicts(o.client, pcsc.ShareShared)
	case "disconnect":
		return o.disposition != pcsc.LeaveCard
	case "begin":
		return h.pendingErr == 0
	}
	return o.kind == "reconnect" || o.kind == "logIn" || o.kind == "ask" || o.kind == "status"
}

func (m *model) apply(o op) string {
	h, holding := &m.handles[o.client], m.depth > 0 && m.holder == o.client
	switch {
	case o.kind == "insert":
		m.present = true
	case o.kind == "remove":
		m.present, m.depth = false, 0
		m.tell(pcsc.ErrRemovedCard)
	case o.kind == "reset before a removal":
		if m.present && h.pendingErr == 0 && o.disposition != pcsc.LeaveCard {
			m.tell(pcsc.ErrResetCard)
		}
	case (h.mode == 0) != (o.kind == "connect"):
		return "skipped"
	case o.kind == "connect" || o.kind == "reconnect":
		return m.open(o)
	case o.kind == "disconnect" || o.kind == "release":
		resets := o.kind == "release" && holding || o.kind == "disconnect" && o.disposition != pcsc.LeaveCard
		if resets && h.pendingErr != pcsc.ErrRemovedCard {
			m.tell(pcsc.ErrResetCard)
		}
		if h.mode = 0; holding {
			m.depth = 0
		}
	case o.kind == "end" && holding:
		if m.depth--; h.pendingErr != 0 {
			return h.pendingErr.Name()
		}
		if o.disposition != pcsc.LeaveCard {
			m.tell(pcsc.ErrResetCard)
		}
	case h.pendingErr != 0:
		return h.pendingErr.Name()
	case o.kind == "end" && m.depth > 0:
		return pcsc.ErrSharingViolation.Name()
	case o.kind == "end":
		return pcsc.ErrNotTransacted.Name()
	case o.kind == "begin":
		m.holder, m.depth = o.client, m.depth+1
	case o.kind == "logIn":
		m.loggedIn = true
	case o.kind == "ask" && !m.loggedIn:
		return "6982"
	}
	return "ok"
}

func (m *model) open(o op) string {
	h := &m.handles[o.client]
	switch {
	case !m.present && !m.conflicts(o.client, pcsc.ShareShared):
		return pcsc.ErrNoSmartcard.Name()
	case m.conflicts(o.client, o.mode):
		return pcsc.ErrSharingViolation.Name()
	case o.kind == "reconnect" && h.pendingErr == 0 && o.disposition != pcsc.LeaveCard:
		m.tell(pcsc.ErrResetCard)
	}
	h.mode, h.pendingErr = o.mode, 0
	return "ok"
}

// realManager runs the model's operations on the real resource manager.
type realManager struct {
	manager  *rm.Manager
	reader   *sim.Reader
	card     *testcard.Card
	contexts [modelClients]pcsc.Context
	cards    [modelClients]pcsc.Card
}

func newRealManager(t require.TestingT) (*realManager, model) {
	b := &realManager{manager: rm.New(), reader: sim.NewReader("r"), card: testcard.New(testcard.BothProtocols)}
	b.reader.Insert(b.card)
	require.NoError(t, b.reader.Plug(b.manager))
	return b, model{present: true}
}

func (b *realManager) apply(ctx context.Context, o op) string {
	var err error
	switch card := b.cards[o.client]; {
	case o.kind == "insert":
		b.reader.Insert(b.card)
	case o.kind == "remove":
		b.reader.Remove()
	case (card == nil) != (o.kind == "connect"):
		return "skipped"
	case o.kind == "connect":
		b.contexts[o.client], _ = b.manager.EstablishContext(ctx)
		b.cards[o.client], _, err = b.contexts[o.client].Connect(ctx, "r", o.mode, pcsc.ProtocolT1)
	case o.kind == "reconnect":
		_, err = card.Reconnect(ctx, o.mode, pcsc.ProtocolT1, o.disposition)
	case o.kind == "disconnect":
		if err = card.Disconnect(ctx, o.disposition); err == nil {
			b.cards[o.client] = nil
		}
	case o.kind == "release":
		err, b.cards[o.client] = b.contexts[o.client].Release(), nil
	case o.kind == "begin":
		err = card.BeginTransaction(ctx)
	case o.kind == "end":
		err = card.EndTransaction(ctx, o.disposition)
	case o.kind == "status":
		_, err = card.Status(ctx)
	default:
		instruction := map[string]byte{"logIn": testcard.InsLogIn, "ask": testcard.InsAsk}[o.kind]
		var response []byte
		if response, err = card.Transmit(ctx, pcsc.ProtocolT1, []byte{0, instruction, 0, byte(o.client)}); err == nil && response[0] != 0x90 {
			return fmt.Sprintf("%X", response)
		}
	}
	if code, failed := errors.AsType[pcsc.Code](err); failed {
		return code.Name()
	}
	return "ok"
}

// The model must be able to reject a history, or the tests that use it would prove nothing.
func TestTheModelKeepsOthersOutOfATransaction(t *testing.T) {
	m := model{present: true}
	for _, o := range []op{{0, "connect", pcsc.ShareShared, 0}, {1, "connect", pcsc.ShareShared, 0}, {0, "begin", 0, 0}} {
		require.Equal(t, "ok", m.apply(o))
	}
	require.True(t, m.waits(op{client: 1, kind: "logIn"}))
	require.False(t, m.waits(op{client: 0, kind: "logIn"}))
}
