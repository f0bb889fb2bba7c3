//go:build e2e && linux

package native

import (
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/internal/testing/testcard"
	"cardbridge/pcsc"
)

const differentialClients = 3

// servicePair is pcscd and our socket, in that order, each with the same kind of reader and card. The real
// libpcsclite makes every call on both.
type servicePair struct {
	*testing.T
	clients [2]*rig.Pyscard
	vpcd    [2]string
	cards   [2]*testcard.Card
	pulls   []func()
	history []string
}

// sockets start our socket, with a vpcd reader at an address, and return its path.
var sockets = map[string]func(t *testing.T, vpcd string) string{
	"local": func(t *testing.T, vpcd string) string {
		socket := filepath.Join(t.TempDir(), "s")
		rig.Serve(t, "--vpcd", vpcd, "--pcsc-socket", socket)
		return socket
	},
	"remote": func(t *testing.T, vpcd string) string {
		remote := rig.StartRemote(t)
		rig.Serve(t, "--vpcd", vpcd, "--listen", rig.UsualAddress, "--allow", remote.Origin)
		remote.Forward(rig.StartChromium(t))
		return remote.Socket
	},
}

func onEachSocket(t *testing.T, test func(*testing.T, *servicePair)) {
	for name, start := range sockets {
		t.Run(name, func(t *testing.T) { test(t, newServicePair(t, start)) })
	}
}

func newServicePair(t *testing.T, start func(*testing.T, string) string) *servicePair {
	rig.StartPCSCD(t)
	w := &servicePair{T: t, vpcd: [2]string{rig.VPCDAddress, "127.0.0.1:35000"}}
	socket := start(t, w.vpcd[1])
	for side, path := range []string{rig.PCSCDSocket, socket} {
		w.clients[side] = rig.StartPyscard(t, "PCSCLITE_CSOCK_NAME="+path, "PCSCLITE_NO_BLOCKING=1")
		w.cards[side] = testcard.New(testcard.BothProtocols)
	}
	t.Cleanup(func() {
		for _, pull := range w.pulls {
			pull()
		}
	})
	w.moveCard()
	return w
}

func (w *servicePair) each(client int, name string, arguments ...any) [2]rig.PyscardAnswer {
	answers := [2]rig.PyscardAnswer{w.clients[0].Call(client, name, arguments...), w.clients[1].Call(client, name, arguments...)}
	w.history = append(w.history, fmt.Sprintln(client, name, arguments, answers))
	return answers
}

func (w *servicePair) same(client int, name string, arguments ...any) pcsc.Code {
	w.Helper()
	answers := w.each(client, name, arguments...)
	recent := w.history[max(0, len(w.history)-25):]
	require.Equal(w, answers[0], answers[1], "pcscd, and then ours, after:\n%s", recent)
	require.Equal(w, w.cards[0].Seen(), w.cards[1].Seen(), "what the cards saw, after:\n%s", recent)
	return answers[0].Code
}

func (w *servicePair) moveCard() {
	const watcher, forEver = 9, 0xFFFFFFFF
	was := pcsc.StatePresent
	if w.pulls == nil {
		was = pcsc.StateEmpty
		for side, address := range w.vpcd {
			pull, err := testcard.InsertOverVPCD(address, w.cards[side])
			require.NoError(w, err)
			w.pulls = append(w.pulls, pull)
		}
	} else {
		for _, pull := range w.pulls {
			pull()
		}
		w.pulls = nil
	}
	// pcscd wakes its waiters a moment before it has counted the event.
	w.each(watcher, "GetStatusChange", forEver, rig.VPCDReader, was)
	require.Eventually(w, func() bool {
		answers := w.each(watcher, "GetStatusChange", 0, rig.VPCDReader, pcsc.StateUnaware)
		return answers[0] == answers[1]
	}, rig.Patience, rig.PollInterval)
}

// caller makes random calls. It tracks enough state to avoid calls that would block for ever, and those
// that TestDeliberateDifferencesFromPCSCD covers.
type caller struct {
	*servicePair
	random  *rand.Rand
	modes   [differentialClients]pcsc.ShareMode // zero when not connected
	removed [differentialClients]bool
	holder  int
	depth   int
	held    int // calls that our server has held for a second
}

func choose[T any](c *caller, from ...T) T { return from[c.random.IntN(len(from))] }

func (c *caller) others(client int) (count int, exclusive bool) {
	for other, mode := range c.modes {
		if other != client && mode != 0 {
			count, exclusive = count+1, exclusive || mode == pcsc.ShareExclusive
		}
	}
	return count, exclusive
}

func (c *caller) step() {
	client := c.random.IntN(differentialClients)
	others, shutOut := c.others(client)
	locked := c.depth > 0 && c.holder != client
	mode := choose(c, pcsc.ShareShared, pcsc.ShareShared, pcsc.ShareShared, pcsc.ShareExclusive, pcsc.ShareDirect)
	protocols := choose(c, rig.AnyProtocol, rig.AnyProtocol, rig.AnyProtocol, pcsc.ProtocolT0, pcsc.ProtocolT1, 0, protocolT15, rig.AnyProtocol|undefinedProtocol)
	disposition := choose(c, pcsc.LeaveCard, pcsc.LeaveCard, pcsc.LeaveCard, pcsc.ResetCard, pcsc.UnpowerCard)
	if mode == pcsc.ShareExclusive && others > 0 {
		mode = pcsc.ShareShared
		defer c.tryExclusive(client, protocols)
	}
	if c.modes[client] == 0 {
		if (!locked || shutOut) && c.same(client, "Connect", rig.VPCDReader, mode, protocols) == 0 {
			c.modes[client] = mode
		}
		return
	}
	switch choose(c, "use", "use", "use", "look", "begin", "end", "end", "reconnect", "leave") {
	case "use":
		if c.held < 2 || !locked {
			instruction := choose(c, testcard.InsLogIn, testcard.InsAsk, testcard.InsAsk, testcard.InsEcho)
			command := append([]int{0, instruction, 0, client}, choose(c, nil, nil, []int{5, 1}, []int{1, 1, 0, 0})...)
			protocol := choose(c, pcsc.ProtocolT1, pcsc.ProtocolT1, pcsc.ProtocolT1, pcsc.ProtocolT0, choose(c, rig.AnyProtocol, protocolT15, undefinedProtocol))
			if c.same(client, "Transmit", protocol, command) == pcsc.ErrSharingViolation {
				c.held++
			}
		}
	case "look":
		c.same(client, "Control", 3400, []int{})
		c.same(client, "GetAttrib", 0x12345678)
		c.same(client, "GetStatusChange", 0, rig.VPCDReader, choose(c, pcsc.StateUnaware, pcsc.StateEmpty, pcsc.StatePresent, pcsc.StatePresent|pcsc.StateInUse))
		if !locked || c.random.IntN(20) == 0 {
			c.same(client, "Status")
		}
	case "begin":
		if !locked && c.same(client, "BeginTransaction") == 0 {
			c.holder, c.depth = client, c.depth+1
		}
	case "end":
		if c.depth != 1 || locked {
			disposition = pcsc.LeaveCard
		}
		if c.same(client, "EndTransaction", disposition) == 0 {
			c.depth--
		}
	case "reconnect":
		if !locked {
			c.reconnect(client, mode, disposition)
		}
	case "leave":
		c.leave(client, disposition, locked, others)
	}
}

// tryExclusive checks that an exclusive connection is refused. It does so only when the card already has a
// protocol, because pcscd would negotiate one before it refuses.
func (c *caller) tryExclusive(client int, protocols pcsc.Protocol) {
	const outsider = 8
	if c.depth == 0 && c.modes[client] == pcsc.ShareShared && c.same(client, "Status") == 0 && protocols == rig.AnyProtocol {
		assert.Equal(c, pcsc.ErrSharingViolation, c.same(outsider, "Connect", rig.VPCDReader, pcsc.ShareExclusive, protocols))
	}
}

func (c *caller) reconnect(client int, mode pcsc.ShareMode, initialization pcsc.Disposition) {
	if c.modes[client] == pcsc.ShareExclusive && (mode != pcsc.ShareExclusive || c.removed[client]) || c.pulls == nil && mode == pcsc.ShareDirect {
		return
	}
	if c.same(client, "Status") != 0 || c.pulls == nil || c.anyRemoved() {
		initialization = pcsc.LeaveCard
	}
	if c.same(client, "Reconnect", mode, rig.AnyProtocol, initialization) == 0 {
		c.modes[client], c.removed[client] = mode, false
	}
}

func (c *caller) anyRemoved() bool { return c.removed != [differentialClients]bool{} }

func (c *caller) leave(client int, disposition pcsc.Disposition, locked bool, others int) {
	holding := c.depth > 0 && !locked
	switch {
	case others == 0 && c.pulls != nil && !c.removed[client]:
		// pcscd powers an unused card off after a while. Resetting it here gives both cards
		// the same state, whether or not that happens.
		c.same(client, "Disconnect", pcsc.ResetCard)
	case disposition == pcsc.UnpowerCard && c.pulls != nil:
		// In an empty reader, pcscd would report the release's reset in place of the removal.
		c.same(client, "ReleaseContext")
	case locked || c.pulls == nil:
		c.same(client, "Disconnect", pcsc.LeaveCard)
	default:
		c.same(client, "Disconnect", disposition)
	}
	if c.modes[client], c.removed[client] = 0, false; holding {
		c.depth = 0
	}
}

// swapCard pulls the card, lets the clients make calls without it, and inserts it again. Each client then
// reconnects or leaves, before any further reset.
func (c *caller) swapCard() {
	c.moveCard()
	c.depth = 0
	for client, mode := range c.modes {
		c.removed[client] = mode != 0
	}
	for range 20 {
		c.step()
	}
	for client, mode := range c.modes {
		if mode == pcsc.ShareExclusive || mode == pcsc.ShareDirect {
			c.leave(client, pcsc.LeaveCard, c.depth > 0 && c.holder != client, 1)
		}
	}
	c.moveCard()
	for client := range c.modes {
		if c.removed[client] {
			require.Equal(c, pcsc.ErrRemovedCard, c.same(client, "Status"))
			c.reconnect(client, pcsc.ShareShared, pcsc.LeaveCard)
		}
	}
}

func TestRandomCallsGetPCSCDsAnswers(t *testing.T) {
	for seed := range uint64(3) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			onEachSocket(t, func(t *testing.T, pair *servicePair) {
				c := &caller{servicePair: pair, random: rand.New(rand.NewPCG(seed, 5))}
				for step := range 1000 {
					if c.step(); step%400 == 200 {
						c.swapCard()
					}
				}
				t.Log(len(c.history), "calls")
			})
		})
	}
}

// Package pcsclite's comment gives the reason for each.
func TestDeliberateDifferencesFromPCSCD(t *testing.T) { onEachSocket(t, checkDeliberateDifferences) }

func checkDeliberateDifferences(t *testing.T, w *servicePair) {
	const a, b, c = 0, 1, 2
	const shared, leave, reset = pcsc.ShareShared, pcsc.LeaveCard, pcsc.ResetCard
	differs := func(name string, pcscd, ours pcsc.Code, observe func() [2]rig.PyscardAnswer) {
		for _, client := range []int{a, b} {
			w.same(client, "Connect", rig.VPCDReader, shared, rig.AnyProtocol)
		}
		answers := observe()
		assert.Equal(t, []pcsc.Code{pcscd, ours}, []pcsc.Code{answers[0].Code, answers[1].Code}, name)
		for _, client := range []int{a, b, c} {
			w.same(client, "ReleaseContext")
		}
		w.each(a, "Connect", rig.VPCDReader, pcsc.ShareDirect, 0)
		w.same(a, "Disconnect", reset)
	}
	differs("ending no transaction", pcsc.ErrResetCard, 0, func() [2]rig.PyscardAnswer {
		w.same(a, "EndTransaction", reset)
		return w.each(b, "Status")
	})
	differs("ending after a nested reset", pcsc.ErrSharingViolation, pcsc.ErrResetCard, func() [2]rig.PyscardAnswer {
		w.same(a, "BeginTransaction")
		w.same(a, "BeginTransaction")
		w.same(a, "EndTransaction", reset)
		w.same(a, "EndTransaction", leave)
		return w.each(b, "Status")
	})
	differs("ejecting", pcsc.ErrUnsupportedFeature, 0, func() [2]rig.PyscardAnswer {
		w.same(a, "BeginTransaction")
		return w.each(a, "EndTransaction", pcsc.EjectCard)
	})
	differs("from exclusive to shared", 0, pcsc.ErrNotTransacted, func() [2]rig.PyscardAnswer {
		w.same(b, "Disconnect", leave)
		w.same(a, "Reconnect", pcsc.ShareExclusive, rig.AnyProtocol, leave)
		w.same(a, "Reconnect", shared, rig.AnyProtocol, leave)
		return w.each(a, "EndTransaction", leave)
	})
	differs("acknowledging a reset with another", pcsc.ErrResetCard, 0, func() [2]rig.PyscardAnswer {
		w.same(a, "Reconnect", shared, rig.AnyProtocol, reset)
		w.same(b, "Reconnect", shared, rig.AnyProtocol, reset)
		return w.each(a, "Status")
	})
	differs("a refused reconnect", pcsc.ErrResetCard, 0, func() [2]rig.PyscardAnswer {
		for side, client := range w.clients { // libpcsclite tries no more than once here
			assert.Equal(t, pcsc.ErrSharingViolation, client.Call(a, "Reconnect", pcsc.ShareExclusive, rig.AnyProtocol, reset).Code, side)
		}
		return w.each(b, "Status")
	})
	differs("raw", pcsc.ErrProtoMismatch, 0, func() [2]rig.PyscardAnswer {
		w.same(c, "Connect", rig.VPCDReader, shared, pcsc.ProtocolRaw)
		return w.each(a, "Reconnect", shared, rig.AnyProtocol, leave)
	})
	differs("a reset by the last card's connection", pcsc.ErrResetCard, 0, func() [2]rig.PyscardAnswer {
		w.moveCard()
		w.moveCard()
		w.same(c, "Connect", rig.VPCDReader, shared, rig.AnyProtocol)
		w.same(a, "Disconnect", reset)
		removal := w.each(b, "Status")
		assert.Equal(t, []pcsc.Code{pcsc.ErrResetCard, pcsc.ErrRemovedCard}, []pcsc.Code{removal[0].Code, removal[1].Code})
		return w.each(c, "Status")
	})
	w.same(c, "Connect", rig.VPCDReader, pcsc.ShareDirect, 0)
	w.moveCard()
	direct := w.each(c, "Reconnect", pcsc.ShareDirect, 0, leave)
	assert.Equal(t, []pcsc.Code{pcsc.ErrNoSmartcard, 0}, []pcsc.Code{direct[0].Code, direct[1].Code}, "direct with no card")
}
