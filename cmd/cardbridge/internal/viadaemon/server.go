package viadaemon

import (
	"context"
	"encoding/json"
	"fmt"
	"net"
	"sync"

	"cardbridge/pcsc"
)

// Server is the daemon's end. Its caller must admit only the daemon's own user.
type Server struct {
	// Backend must know its client as a command, which keeps commands and sites apart.
	Backend pcsc.ResourceManager
	Offer   func() Offer
	// Problems says why some readers are missing, which a command's user would not find in the log.
	Problems func() []error
	// ModuleEnvironment leads a PKCS#11 module to the daemon's readers, until done is called.
	ModuleEnvironment func(ctx context.Context) (variables []string, done func(), err error)
}

// session is one command's connection.
type session struct {
	Server
	life context.Context

	mu       sync.Mutex
	running  map[uint64]context.CancelFunc
	contexts map[uint64]pcsc.Context
	cards    map[uint64]pcsc.Card
	releases map[uint64]func() error
}

// Serve serves one command, and returns once it has gone and all that it held is released.
func (s Server) Serve(ctx context.Context, conn net.Conn) {
	life, end := context.WithCancel(ctx)
	c := &session{
		Server: s, life: life, running: map[uint64]context.CancelFunc{},
		contexts: map[uint64]pcsc.Context{}, cards: map[uint64]pcsc.Card{}, releases: map[uint64]func() error{},
	}
	var writing sync.Mutex
	send := func(message any) {
		writing.Lock()
		defer writing.Unlock()
		_ = json.NewEncoder(conn).Encode(message) // The next read reports a broken connection.
	}
	send(s.Offer())
	var calls sync.WaitGroup
	for in := json.NewDecoder(conn); ; {
		var r request
		if in.Decode(&r) != nil {
			break
		}
		if ctx := c.admit(r); ctx != nil {
			calls.Go(func() { send(c.answer(ctx, r)) })
		}
	}
	_ = conn.Close()
	end()
	calls.Wait()
	for _, release := range c.releases {
		_ = release()
	}
}

func (s *session) locked(do func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	do()
}

// admit returns the context for a request, or nil if the request only cancels another.
func (s *session) admit(r request) context.Context {
	s.mu.Lock()
	defer s.mu.Unlock()
	if r.Op == opCancel {
		if cancel := s.running[r.ID]; cancel != nil {
			cancel()
		}
		return nil
	}
	ctx, cancel := context.WithCancel(s.life)
	if s.running[r.ID] = cancel; r.Cancelled {
		cancel()
	}
	return ctx
}

func (s *session) answer(ctx context.Context, r request) reply {
	answer := reply{ID: r.ID}
	answer.Failure = failureOf(s.call(ctx, r, &answer))
	s.locked(func() {
		if cancel := s.running[r.ID]; cancel != nil {
			cancel()
		}
		delete(s.running, r.ID)
	})
	return answer
}

func (s *session) call(ctx context.Context, r request, answer *reply) error {
	var c pcsc.Context
	var card pcsc.Card
	var release func() error
	s.locked(func() {
		c, card = s.contexts[r.Handle], s.cards[r.Handle]
		if r.Op == opRelease {
			release = s.releases[r.Handle]
			delete(s.releases, r.Handle)
			delete(s.contexts, r.Handle)
		}
	})
	switch {
	case r.Op == opEstablish:
		c, err := s.Backend.EstablishContext(ctx)
		if err == nil {
			s.locked(func() { s.contexts[r.ID], s.releases[r.ID] = c, c.Release })
		}
		for _, problem := range s.Problems() {
			answer.Problems = append(answer.Problems, problem.Error())
		}
		return err
	case r.Op == opModuleEnvironment:
		variables, done, err := s.ModuleEnvironment(ctx)
		if answer.Names = variables; err == nil {
			s.locked(func() { s.releases[r.ID] = func() error { done(); return nil } })
		}
		return err
	case release != nil:
		return release()
	case c != nil:
		return s.callContext(ctx, c, r, answer)
	case card != nil:
		return s.callCard(ctx, card, r, answer)
	}
	return pcsc.ErrInvalidHandle
}

var errUnknownOperation = fmt.Errorf("%w: the cardbridge that is running is older than this command; restart it", pcsc.ErrUnsupportedFeature)

func (s *session) callContext(ctx context.Context, c pcsc.Context, r request, answer *reply) (err error) {
	switch r.Op {
	case opList:
		answer.Names, err = c.ListReaders(ctx)
	case opWait:
		answer.States, err = r.States, c.GetStatusChange(ctx, r.States, r.Timeout)
	case opConnect:
		var card pcsc.Card
		if card, answer.Protocol, err = c.Connect(ctx, r.Reader, r.Mode, r.Protocol); err == nil {
			s.locked(func() { s.cards[r.ID] = card })
		}
	default:
		err = errUnknownOperation
	}
	return err
}

func (s *session) callCard(ctx context.Context, card pcsc.Card, r request, answer *reply) (err error) {
	switch r.Op {
	case opReconnect:
		answer.Protocol, err = card.Reconnect(ctx, r.Mode, r.Protocol, r.Disposition)
	case opDisconnect:
		if err = card.Disconnect(ctx, r.Disposition); err == nil {
			s.locked(func() { delete(s.cards, r.Handle) })
		}
	case opBegin:
		err = card.BeginTransaction(ctx)
	case opEnd:
		err = card.EndTransaction(ctx, r.Disposition)
	case opTransmit:
		answer.Data, err = card.Transmit(ctx, r.Protocol, r.Data)
	case opControl:
		answer.Data, err = card.Control(ctx, r.Number, r.Data)
	case opGetAttribute:
		answer.Data, err = card.GetAttribute(ctx, r.Number)
	case opSetAttribute:
		err = card.SetAttribute(ctx, r.Number, r.Data)
	case opStatus:
		answer.Status, err = card.Status(ctx)
	default:
		err = errUnknownOperation
	}
	return err
}
