package remote

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"cardbridge/internal/testing/testcard"
	"cardbridge/pcsc"
	"cardbridge/rm"
)

const (
	secret    = "0123456789abcdef"
	roundTrip = 50 * time.Millisecond
)

var echo = []byte{0, testcard.InsEcho, 1, 2}

// machine is the remote machine, with one program's context.
type machine struct {
	*testing.T
	pcsc.Context
	manager *rm.Manager
	server  *Server
	log     strings.Builder
}

func newMachine(t *testing.T) *machine {
	m := &machine{T: t, manager: rm.New()}
	m.server = New(Config{Host: m.manager, Secret: secret, Log: slog.New(slog.NewTextHandler(&m.log, nil))})
	var err error
	m.Context, err = m.manager.EstablishContext(t.Context())
	require.NoError(t, err)
	return m
}

// inBubble also fails the test if a goroutine outlives the pages.
func inBubble(t *testing.T, test func(*machine)) {
	synctest.Test(t, func(t *testing.T) { test(newMachine(t)) })
}

func (m *machine) ctx() context.Context { return m.T.Context() }

func (m *machine) readers() []string {
	names, err := m.ListReaders(m.ctx())
	require.NoError(m, err)
	return names
}

func (m *machine) state() pcsc.ReaderState {
	states := []pcsc.ReaderState{{Reader: "r"}}
	require.NoError(m, m.GetStatusChange(m.ctx(), states, 0))
	return states[0]
}

func (m *machine) connect(mode pcsc.ShareMode) pcsc.Card {
	card, _, err := m.Connect(m.ctx(), "r", mode, pcsc.ProtocolT1)
	require.NoError(m, err)
	return card
}

// startEcho sends a command, and returns once that waits or has ended.
func (m *machine) startEcho(card pcsc.Card) <-chan error {
	outcome := make(chan error, 1)
	go func() {
		_, err := card.Transmit(m.ctx(), pcsc.ProtocolT1, echo)
		outcome <- err
	}()
	synctest.Wait()
	return outcome
}

// page is a scripted one. It answers each request after a round trip, and each ping at once.
type page struct {
	toServer chan []byte
	close    func()
	closed   chan struct{}
	served   chan struct{}

	mu sync.Mutex
	// answer may change the usual reply. If it returns false, none is sent.
	answer   func(request toPage, reply *fromPage) bool
	silent   bool
	requests []toPage
	refusal  string
	// replied is closed once every reply so far has been sent.
	replied chan struct{}
}

func (p *page) read(ctx context.Context, limit int64) ([]byte, error) {
	select {
	case message := <-p.toServer:
		if int64(len(message)) > limit {
			return nil, errors.New("too long")
		}
		return message, nil
	case <-p.closed:
		return nil, io.EOF
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (p *page) write(_ context.Context, message []byte) error {
	var m toPage
	if err := json.Unmarshal(message, &m); err != nil {
		return err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case m.Op == "refused":
		p.refusal = m.Reason
	case p.silent:
	case m.Op == "ping":
		go p.deliver(fromPage{Op: "pong"})
	case m.ID != 0:
		p.requests = append(p.requests, m)
		reply := fromPage{Op: "reply", ID: m.ID}
		if m.Op == "connect" && m.Mode != "direct" {
			reply.Protocol = m.Protocols[len(m.Protocols)-1]
		} else if m.Op == "transmit" {
			reply.Data = []byte{0x90, 0}
		}
		if p.answer == nil || p.answer(m, &reply) {
			p.replyLater(reply)
		}
	}
	return nil
}

// replyLater keeps the replies in order. The caller must hold mu.
func (p *page) replyLater(reply fromPage) {
	earlier, done := p.replied, make(chan struct{})
	p.replied = done
	go func() {
		defer close(done)
		select {
		case <-time.After(roundTrip):
		case <-p.served:
		}
		<-earlier
		p.deliver(reply)
	}()
}

// deliver takes a message, or its text.
func (p *page) deliver(message any) {
	text, isText := message.(string)
	if !isText {
		encoded, _ := json.Marshal(message)
		text = string(encoded)
	}
	select {
	case p.toServer <- []byte(text):
	case <-p.served:
	}
}

func (p *page) say(message any) {
	p.deliver(message)
	synctest.Wait()
}

func (p *page) list(readers ...readerState) { p.say(fromPage{Op: "readers", Readers: readers}) }

func (p *page) answerWith(answer func(toPage, *fromPage) bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.answer = answer
}

// fail answers one operation with an error, and the others as usual.
func (p *page) fail(op, name string) {
	p.answerWith(func(request toPage, reply *fromPage) bool {
		if request.Op == op {
			reply.Error = name
		}
		return true
	})
}

func (p *page) withhold(op string) {
	p.answerWith(func(request toPage, _ *fromPage) bool { return request.Op != op })
}

// taken returns the requests since the last call.
func (p *page) taken() []toPage {
	synctest.Wait()
	p.mu.Lock()
	defer p.mu.Unlock()
	requests := p.requests
	p.requests = nil
	return requests
}

// ops is like taken, but gives each operation with its mode or disposition.
func (p *page) ops() string {
	var ops []string
	for _, request := range p.taken() {
		ops = append(ops, strings.TrimSpace(request.Op+" "+request.Mode+request.Disposition))
	}
	return strings.Join(ops, ", ")
}

// outcome is "open", "closed", or the reason that the page was given.
func (p *page) outcome() string {
	synctest.Wait()
	select {
	case <-p.served:
		if p.refusal != "" {
			return p.refusal
		}
		return "closed"
	default:
		return "open"
	}
}

func (m *machine) dial() *page {
	p := &page{toServer: make(chan []byte), closed: make(chan struct{}), served: make(chan struct{}), replied: make(chan struct{})}
	close(p.replied)
	p.close = sync.OnceFunc(func() { close(p.closed) })
	go func() {
		defer close(p.served)
		m.server.serve(m.ctx(), p)
	}()
	synctest.Wait()
	return p
}

func (m *machine) greet(windows bool) *page {
	p := m.dial()
	p.say(fromPage{Op: "hello", Version: version, Secret: secret, Windows: windows})
	return p
}

func withCard(count uint16) readerState {
	return readerState{Name: "r", Present: true, Count: count, ATR: testcard.BothProtocols}
}

// forward returns a page with a card in the reader "r".
func (m *machine) forward() *page {
	p := m.greet(false)
	p.list(withCard(1))
	return p
}
