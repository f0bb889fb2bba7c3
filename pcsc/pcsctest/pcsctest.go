// Package pcsctest is a conformance suite that every implementation of package pcsc must pass.
package pcsctest

import (
	"context"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"cardbridge/internal/testing/testcard"
	"cardbridge/pcsc"
)

// Card is a test card that the suite supplies. Its methods are those of sim.Card.
type Card = interface {
	Reset() []byte
	Transmit(ctx context.Context, command []byte) ([]byte, error)
}

// Rig is an implementation under test, with one empty reader.
type Rig struct {
	Manager pcsc.ResourceManager
	// Outsider reaches the same reader as another program would. Nil means Manager.
	Outsider pcsc.ResourceManager
	Reader   string
	// Insert inserts a card and returns a function that removes it. Neither has to wait until the
	// manager has noticed.
	Insert func(card Card) (pull func())
}

// Run runs the suite, and checks that it leaves no goroutine behind.
func Run(t *testing.T, rig Rig) {
	if rig.Outsider == nil {
		rig.Outsider = rig.Manager
	}
	defer goleak.VerifyNone(t, goleak.IgnoreCurrent())
	s := &suite{rig: rig}
	defer func() {
		if s.pull != nil {
			s.pull()
		}
	}()
	for _, group := range [][]behaviour{contextBehaviours, connectionBehaviours, transactionBehaviours, removalBehaviours} {
		for _, b := range group {
			t.Run(b.name, func(t *testing.T) {
				// The deadline only turns a hang into a failure.
				ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
				t.Cleanup(cancel)
				f := &fixture{T: t, suite: s, ctx: ctx}
				f.prepareCard()
				b.check(f)
			})
		}
	}
}

type behaviour struct {
	name  string
	check func(*fixture)
}

// suite leaves the card inserted from one test to the next, because pcscd is slow to notice a new
// one.
type suite struct {
	rig  Rig
	card *testcard.Card
	pull func()
}

type fixture struct {
	*testing.T
	*suite
	ctx context.Context
}

const anyProtocol = pcsc.ProtocolT0 | pcsc.ProtocolT1

// prepareCard leaves a freshly reset card that speaks both protocols.
func (f *fixture) prepareCard() {
	if f.card == nil || &f.card.ATR[0] != &testcard.BothProtocols[0] {
		f.insert(testcard.BothProtocols)
	}
	card, _, err := f.context().Connect(f.ctx, f.rig.Reader, pcsc.ShareExclusive, anyProtocol|pcsc.ProtocolRaw)
	require.NoError(f, err)
	require.NoError(f, card.Disconnect(f.ctx, pcsc.ResetCard))
	f.card.Seen()
}

func (f *fixture) insert(atr []byte) {
	f.remove()
	f.card = testcard.New(atr)
	f.pull = f.rig.Insert(f.card)
	f.await(pcsc.StatePresent)
}

func (f *fixture) remove() {
	if f.card != nil {
		f.pull()
		f.card, f.pull = nil, nil
	}
	f.await(pcsc.StateEmpty)
}

func (f *fixture) await(flag pcsc.State) pcsc.ReaderState {
	c, states := f.context(), f.states(pcsc.StateUnaware)
	for {
		require.NoError(f, c.GetStatusChange(f.ctx, states, pcsc.Infinite))
		if states[0].Event.Has(flag) {
			return states[0]
		}
		states[0].Current = states[0].Event
	}
}

func (f *fixture) states(current pcsc.State) []pcsc.ReaderState {
	return []pcsc.ReaderState{{Reader: f.rig.Reader, Current: current}}
}

func (f *fixture) contextOf(manager pcsc.ResourceManager) pcsc.Context {
	c, err := manager.EstablishContext(f.ctx)
	require.NoError(f, err)
	f.Cleanup(func() { _ = c.Release() })
	return c
}

func (f *fixture) context() pcsc.Context { return f.contextOf(f.rig.Manager) }

func (f *fixture) connectIn(c pcsc.Context, mode pcsc.ShareMode) pcsc.Card {
	card, _, err := c.Connect(f.ctx, f.rig.Reader, mode, anyProtocol)
	require.NoError(f, err)
	return card
}

func (f *fixture) shared() pcsc.Card { return f.connectIn(f.context(), pcsc.ShareShared) }

func (f *fixture) connectError(mode pcsc.ShareMode, preferred pcsc.Protocol) error {
	_, _, err := f.context().Connect(f.ctx, f.rig.Reader, mode, preferred)
	return err
}

func echo(mark byte) []byte { return []byte{0, testcard.InsEcho, 0, mark} }

func send(ctx context.Context, card pcsc.Card, mark byte) error {
	_, err := card.Transmit(ctx, pcsc.ProtocolT1, echo(mark))
	return err
}

func (f *fixture) logIn(card pcsc.Card) {
	_, err := card.Transmit(f.ctx, pcsc.ProtocolT1, []byte{0, testcard.InsLogIn, 0, 0})
	require.NoError(f, err)
}

// loggedIn asks the card, on a new connection, whether it is still logged in. If so, it has not
// been reset.
func (f *fixture) loggedIn() bool {
	card := f.shared()
	response, err := card.Transmit(f.ctx, pcsc.ProtocolT1, []byte{0, testcard.InsAsk, 0, 0})
	require.NoError(f, err)
	require.NoError(f, card.Disconnect(f.ctx, pcsc.LeaveCard))
	return response[0] == 0x90
}

// waiter is a call that has started to wait.
type waiter struct {
	context.Context
	cancel  context.CancelFunc
	waiting func()
	result  chan error
}

// Done records that the call has started to wait. A call asks for this channel only when it is
// about to block.
func (w *waiter) Done() <-chan struct{} {
	w.waiting()
	return w.Context.Done()
}

// blocked starts call and returns once it waits.
func (f *fixture) blocked(call func(context.Context) error) *waiter {
	waiting := make(chan struct{})
	w := &waiter{waiting: sync.OnceFunc(func() { close(waiting) }), result: make(chan error, 1)}
	w.Context, w.cancel = context.WithCancel(f.ctx)
	f.Cleanup(w.cancel)
	go func() { w.result <- call(w) }()
	select {
	case <-waiting:
	case err := <-w.result:
		require.FailNow(f, "the call did not wait", "it returned %v", err)
	}
	return w
}

func (w *waiter) aborted() error {
	w.cancel()
	return <-w.result
}
