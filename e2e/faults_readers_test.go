//go:build e2e && linux

package e2e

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

	"cardbridge/internal/testing/testcard"
)

// A setUp starts the daemon and its readers, and adds the faults that it can suffer.
type setUp func(*storm)

// onSimulatedReaders is our resource manager with readers that can be unplugged. Its
// daemon is never killed, since the test kit's home does not outlast it.
func onSimulatedReaders(s *storm) {
	s.ledger = newLedger(false)
	k := startKit(s)
	for range 3 {
		s.readers = append(s.readers, k.do(members{"op": "add", "name": "generic"}).Names[0])
	}
	insertion := func(reader int) members {
		return members{"op": "insert-function", "reader": reader, "card": reader + 1, "bytes": hex.EncodeToString(testcard.BothProtocols)}
	}
	for reader := range s.readers {
		k.do(insertion(reader))
	}
	var undo []members
	s.faults["pull a card"] = func() {
		reader := s.dice.IntN(len(s.readers))
		k.do(members{"op": "pull", "reader": reader})
		undo = append(undo, insertion(reader))
	}
	s.faults["swap a card"] = func() { k.do(insertion(s.dice.IntN(len(s.readers)))) }
	s.faults["unplug a reader"] = func() {
		reader := s.dice.IntN(len(s.readers))
		k.do(members{"op": "unplug", "reader": reader})
		undo = append(undo, members{"op": "plug", "reader": reader})
	}
	s.mendReaders = func() {
		for _, request := range undo {
			k.do(request)
		}
		undo = nil
	}
}

// onOurVPCD is our resource manager in a daemon that can be killed.
func onOurVPCD(s *storm) {
	s.ledger, s.readers = newLedger(false), []string{vpcdReader}
	cards := newVPCDCards(s)
	s.faults[killTheDaemon] = func() {
		s.killDaemon()
		cards.pullAll()
	}
	s.mendReaders = func() {
		s.reviveDaemon("--backend=vpcd", s.ownSocket())
		cards.insertAll()
	}
}

// onPCSCD is the system backend, with both slots of pcscd's vpcd driver.
func onPCSCD(s *storm) {
	s.ledger, s.readers = newLedger(true), []string{vpcdReader, "Virtual PCD 00 01"}
	cards := newVPCDCards(s)
	var pcscd *process
	s.faults[killTheDaemon] = s.killDaemon
	s.faults["kill pcscd"] = func() {
		if pcscd != nil {
			pcscd.signal(syscall.SIGKILL)
		}
		pcscd = nil
		cards.pullAll()
	}
	s.mendReaders = func() {
		if pcscd == nil {
			pcscd = startPCSCD(s.t)
			clear(cards.pulled)
		}
		// pcscd polls, and if a card is back before it has looked, it may take the reader for empty from then on.
		for reader, times := range cards.pulled {
			require.Eventually(s.t, func() bool {
				return strings.Count(pcscd.text(), "Card Removed From "+s.readers[reader]) >= times
			}, patience, pollInterval)
		}
		s.reviveDaemon("--backend=system")
		cards.insertAll()
	}
}

// ownSocket returns the flag for a socket that only the native clients know of. At the usual
// path, a daemon that a relay starts would take it for pcscd's.
func (s *storm) ownSocket() string {
	path := filepath.Join(os.TempDir(), "faults.sock")
	s.clientEnvironment = []string{"PCSCLITE_CSOCK_NAME=" + path}
	return "--pcsc-socket=" + path
}

type vpcdCards struct {
	storm  *storm
	pulls  map[int]func() // of those that are in
	pulled map[int]int    // how often
}

func newVPCDCards(s *storm) vpcdCards {
	c := vpcdCards{s, map[int]func(){}, map[int]int{}}
	s.faults["pull a card"] = func() { c.pull(s.dice.IntN(len(s.readers))) }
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
	for reader := range c.storm.readers {
		if c.pulls[reader] == nil {
			pull, err := testcard.InsertOverVPCD(fmt.Sprint("127.0.0.1:", 35963+reader), ledgerCard{c.storm.ledger, reader})
			require.NoError(c.storm.t, err)
			c.pulls[reader] = pull
		}
	}
}

// kitControls is the test kit's end of cmd/cardbridge/internal/testkit.
type kitControls struct {
	storm   *storm
	replies chan kitEvent

	mu       sync.Mutex
	requests *json.Encoder
}

type kitEvent struct {
	Event, Command, Error string
	ID, Card              int
	Names                 []string
}

func startKit(s *storm) *kitControls {
	cmd := s.daemonCommand("--test-kit=1", "--backend=sim", s.ownSocket())
	requests, err := cmd.StdinPipe()
	require.NoError(s.t, err)
	events, out := io.Pipe()
	s.t.Cleanup(func() { _ = out.Close() })
	cmd.Stdout = out
	s.daemon = start(s.t, cmd)
	k := &kitControls{storm: s, replies: make(chan kitEvent, 1), requests: json.NewEncoder(requests)}
	go k.listen(json.NewDecoder(events))

	// Relays and commands find the daemon by the account's own folder.
	folder := filepath.Join(s.account.home, ".config")
	require.NoError(s.t, os.Mkdir(folder, 0o700))
	require.NoError(s.t, os.Symlink(receive(s.t, k.replies).Names[1], filepath.Join(folder, "cardbridge")))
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
			k.replies <- e
		case "reset":
			k.storm.ledger.reset(e.Card - 1)
		case "transmit":
			command, _ := hex.DecodeString(e.Command)
			answer := k.storm.ledger.enter(e.Card-1, command)
			go func() {
				think()
				k.post(members{"op": "answer", "id": e.ID, "bytes": hex.EncodeToString(answer)})
			}()
		}
	}
}

func (k *kitControls) post(request members) {
	k.mu.Lock()
	defer k.mu.Unlock()
	_ = k.requests.Encode(request) // a daemon that has died is reported as that
}

func (k *kitControls) do(request members) kitEvent {
	k.post(request)
	reply := receive(k.storm.t, k.replies)
	require.Empty(k.storm.t, reply.Error, request)
	return reply
}
