//go:build e2e && linux

package faults

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"

	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/internal/testing/testcard"
)

// A setUp starts the daemon and its readers, and adds the faults that it can suffer.
type setUp func(*scenario)

// onSimulatedReaders uses our resource manager with readers that can be unplugged. It never kills the
// daemon, because the test kit deletes its home when the daemon ends.
func onSimulatedReaders(s *scenario) {
	s.checker = newChecker(false)
	k := startKit(s)
	for range 3 {
		s.readers = append(s.readers, k.do(rig.Members{"op": "add", "name": "generic"}).Names[0])
	}
	insertion := func(reader int) rig.Members {
		return rig.Members{"op": "insert-function", "reader": reader, "card": reader + 1, "bytes": hex.EncodeToString(testcard.BothProtocols)}
	}
	for reader := range s.readers {
		k.do(insertion(reader))
	}
	s.faults["pull a card"] = func() {
		reader := s.random.IntN(len(s.readers))
		k.do(rig.Members{"op": "pull", "reader": reader})
		k.undo = append(k.undo, insertion(reader))
	}
	s.faults["swap a card"] = func() { k.do(insertion(s.random.IntN(len(s.readers)))) }
	s.faults["unplug a reader"] = func() {
		reader := s.random.IntN(len(s.readers))
		k.do(rig.Members{"op": "unplug", "reader": reader})
		k.undo = append(k.undo, rig.Members{"op": "plug", "reader": reader})
	}
	s.restoreReaders = func() {
		for _, request := range k.undo {
			k.do(request)
		}
		k.undo = nil
	}
	s.addNarrowAccess(k)
}

// onOurVPCD is our resource manager in a daemon that can be killed.
func onOurVPCD(s *scenario) {
	s.checker, s.readers = newChecker(false), []string{rig.VPCDReader}
	cards := newVPCDCards(s)
	s.faults[killTheDaemon] = func() {
		s.killDaemon()
		cards.pullAll()
	}
	s.restoreReaders = func() {
		s.ensureDaemon("--backend=vpcd", s.ownSocket())
		cards.insertAll()
	}
}

// onPCSCD is the system backend, with both slots of pcscd's vpcd driver.
func onPCSCD(s *scenario) {
	s.checker, s.readers = newChecker(true), []string{rig.VPCDReader, "Virtual PCD 00 01"}
	cards := newVPCDCards(s)
	var pcscd *rig.Process
	s.faults[killTheDaemon] = s.killDaemon
	s.faults["kill pcscd"] = func() {
		if pcscd != nil {
			pcscd.Signal(syscall.SIGKILL)
		}
		pcscd = nil
		cards.pullAll()
	}
	s.restoreReaders = func() {
		if pcscd == nil {
			pcscd = rig.StartPCSCD(s.t)
			clear(cards.pulled)
		}
		// Wait until pcscd has polled and seen each removal. If the card came back sooner,
		// pcscd might report an empty reader from then on.
		for reader, times := range cards.pulled {
			require.Eventually(s.t, func() bool {
				return strings.Count(pcscd.Text(), "Card Removed From "+s.readers[reader]) >= times
			}, rig.Patience, rig.PollInterval)
		}
		s.ensureDaemon("--backend=system")
		cards.insertAll()
	}
}

// ownSocket returns the flag for a PC/SC socket that only the native clients know of. If it were at the
// usual path, a daemon that a relay starts would mistake it for pcscd's.
func (s *scenario) ownSocket() string {
	path := filepath.Join(os.TempDir(), "faults.sock")
	s.clientEnvironment = []string{"PCSCLITE_CSOCK_NAME=" + path}
	return "--pcsc-socket=" + path
}

type vpcdCards struct {
	scenario *scenario
	pulls    map[int]func() // by reader, for the cards that are inserted
	pulled   map[int]int    // by reader, how often its card was pulled
}

func newVPCDCards(s *scenario) vpcdCards {
	c := vpcdCards{s, map[int]func(){}, map[int]int{}}
	s.faults["pull a card"] = func() { c.pull(s.random.IntN(len(s.readers))) }
	s.t.Cleanup(c.pullAll)
	return c
}

func (c vpcdCards) pull(reader int) {
	if pull := c.pulls[reader]; pull != nil {
		pull()
		delete(c.pulls, reader)
		c.pulled[reader]++
	}
}

func (c vpcdCards) pullAll() {
	for reader := range c.pulls {
		c.pull(reader)
	}
}

func (c vpcdCards) insertAll() {
	for reader := range c.scenario.readers {
		if c.pulls[reader] == nil {
			pull, err := testcard.InsertOverVPCD(fmt.Sprint("127.0.0.1:", 35963+reader), checkedCard{c.scenario.checker, reader})
			require.NoError(c.scenario.t, err)
			c.pulls[reader] = pull
		}
	}
}

// kitControls is the test kit's end of cmd/cardbridge/internal/testkit.
type kitControls struct {
	scenario *scenario
	replies  chan kitEvent
	undo     []rig.Members // the requests that bring back what faults have taken away

	mu       sync.Mutex
	requests *json.Encoder
}

// unawaited is the id of a request whose reply nobody waits for.
const unawaited = -1

type kitEvent struct {
	Event, Command, Error string
	ID, Card, Reader      int
	View                  signInView
	Names                 []string
}

func startKit(s *scenario) *kitControls {
	cmd := s.daemonCommand("--test-kit=1", "--backend=sim", s.ownSocket())
	requests, err := cmd.StdinPipe()
	require.NoError(s.t, err)
	events, out := io.Pipe()
	s.t.Cleanup(func() { _ = out.Close() })
	cmd.Stdout = out
	s.daemon = rig.Start(s.t, cmd)
	k := &kitControls{scenario: s, replies: make(chan kitEvent, 1), requests: json.NewEncoder(requests)}
	go k.listen(json.NewDecoder(events))

	// Relays and commands find the daemon by the account's own folder.
	folder := filepath.Join(s.account.Home, ".config")
	require.NoError(s.t, os.Mkdir(folder, 0o700))
	require.NoError(s.t, os.Symlink(rig.Receive(s.t, k.replies).Names[1], filepath.Join(folder, "cardbridge")))
	return k
}

func (k *kitControls) listen(events *json.Decoder) {
	for {
		var e kitEvent
		if events.Decode(&e) != nil {
			return
		}
		switch e.Event {
		case "ready", "done":
			if e.ID != unawaited {
				k.replies <- e
			}
		case "prompt":
			go k.answerPrompt(e.ID, e.View)
		case "reset":
			k.scenario.checker.reset(e.Card - 1)
		case "transmit":
			command, _ := hex.DecodeString(e.Command)
			answer := k.scenario.checker.record(e.Card-1, command)
			go func() {
				cardDelay()
				k.post(rig.Members{"op": "answer", "id": e.ID, "bytes": hex.EncodeToString(answer)})
			}()
		}
	}
}

func (k *kitControls) post(request rig.Members) {
	k.mu.Lock()
	defer k.mu.Unlock()
	_ = k.requests.Encode(request) // a daemon that has died is reported as that
}

func (k *kitControls) do(request rig.Members) kitEvent {
	k.post(request)
	reply := rig.Receive(k.scenario.t, k.replies)
	require.Empty(k.scenario.t, reply.Error, request)
	return reply
}
