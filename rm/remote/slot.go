package remote

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"cardbridge/pcsc"
	"cardbridge/rm/driver"
)

const eitherProtocol = pcsc.ProtocolT0 | pcsc.ProtocolT1

// Programs such as OpenSC begin a transaction for every few commands, and each beginning costs a
// round trip. So transactions that follow within joinWithin are one at the card. After maxJoined,
// its other users get a turn.
const joinWithin, maxJoined = 20 * time.Millisecond, time.Second

// slot is a forwarded reader. All programs on this machine share one connection of the page's, and the
// resource manager here keeps them apart.
//
// The page's API cannot reconnect, so that connection is closed after each reset and opened again when
// it is needed. A request whose outcome changes nothing here is sent without waiting for its reply.
type slot struct {
	link           *link
	name, listedAs string
	port           driver.Port
	pending        atomic.Int32

	asked     chan struct{} // has a value once a request has been sent
	reporting chan struct{} // a lock that testing/synctest can wait on
	reportDue atomic.Bool

	// numbering is used only by Control.
	numbering numbering

	mu   sync.Mutex
	card readerState
	// mode, protocols and holding are what the programs here need.
	mode      pcsc.ShareMode
	protocols pcsc.Protocol
	holding   bool
	// open is the page's connection, or nil.
	open *connection
	// selected is the protocol that the resource manager takes the card to speak, or zero.
	selected pcsc.Protocol
}

var _ driver.Shared = (*slot)(nil)

// connection is one that the page has been asked to open.
type connection struct {
	mode      pcsc.ShareMode
	connected *call
	// placeholder is set for one that was opened straight after a reset, to leave other users no time.
	// It has had to choose a protocol that no program may want, which another reset undoes.
	placeholder bool
	protocols   pcsc.Protocol

	began   *call // nil outside a transaction
	beganAt time.Time
	ending  *time.Timer
}

// send needs mu, so that requests go out in the order in which the state here changes.
func (s *slot) send(request toPage) *call {
	request.Reader = s.name
	s.pending.Add(1)
	select {
	case s.asked <- struct{}{}:
	default:
	}
	return s.link.send(request, func() { s.pending.Add(-1) })
}

// forgetConnection has the page close its connection. The caller must hold mu.
func (s *slot) forgetConnection() {
	if s.open == nil {
		return
	}
	disposition := "leave"
	if s.open.placeholder {
		disposition = "reset"
	}
	s.send(toPage{Op: "disconnect", Disposition: disposition})
	s.open = nil
}

// request asks for whatever the page's connection lacks. Unless usesCard is set, it avoids choosing
// the card's protocol. The caller must hold mu.
func (s *slot) request(usesCard bool) *connection {
	mode := s.mode
	switch {
	case !s.card.Present:
		mode = pcsc.ShareDirect
	case mode == pcsc.ShareExclusive:
	case usesCard, s.open != nil && s.open.mode == pcsc.ShareShared, mode == pcsc.ShareShared && s.selected != 0:
		mode = pcsc.ShareShared
	default:
		mode = pcsc.ShareDirect
	}
	if s.open == nil || s.open.mode != mode {
		s.forgetConnection()
		request := toPage{Op: "connect", Mode: modeNames[mode], Count: s.card.Count}
		if mode != pcsc.ShareDirect {
			request.Protocols = protocolNames(s.protocols)
		}
		s.open = &connection{mode: mode, protocols: s.protocols, connected: s.send(request)}
	}
	if s.holding && s.open.began == nil {
		s.open.began, s.open.beganAt = s.send(toPage{Op: "begin"}), time.Now()
	}
	return s.open
}

// ready returns the page's connection, once that is what the programs here need.
func (s *slot) ready(ctx context.Context, usesCard bool) (open *connection, connected fromPage, err error) {
	if s.pending.Load() >= maxPending {
		return nil, connected, pcsc.ErrServerTooBusy
	}
	s.mu.Lock()
	if ctx.Err() != nil { // the card has gone, and no request for it may reach the next
		s.mu.Unlock()
		return nil, connected, pcsc.ErrCancelled
	}
	open = s.request(usesCard)
	began := open.began
	s.mu.Unlock()
	if connected, err = open.connected.wait(ctx); err != nil {
		s.drop(open, ctx.Err() == nil)
		return nil, connected, s.takeNews(open, err)
	}
	if s.protocolChanged(protocols[connected.Protocol]) {
		s.port.Report(driver.CardLostPower)
	}
	if began != nil {
		if _, err = began.wait(ctx); err != nil && ctx.Err() == nil {
			s.mu.Lock()
			open.began = nil
			s.mu.Unlock()
		}
	}
	return open, connected, s.takeNews(open, err)
}

// protocolChanged notices a reset that happened while the page had no connection, and after which
// another user chose the other protocol.
func (s *slot) protocolChanged(active pcsc.Protocol) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if active == 0 || s.selected == 0 || active == s.selected {
		return false
	}
	s.selected = 0
	return true
}

// drop forgets a connection if it has failed, and reports whether it was the present one.
func (s *slot) drop(open *connection, failed bool) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !failed || s.open != open {
		return false
	}
	s.forgetConnection()
	return true
}

// takeNews passes a reset on to the resource manager, and returns err. A removal needs no
// such step, because the page reports it by itself.
func (s *slot) takeNews(open *connection, err error) error {
	if s.drop(open, errors.Is(err, pcsc.ErrResetCard)) {
		s.port.Report(driver.CardLostPower)
	}
	return err
}

// exchange sends a request on the page's connection, and waits for its reply.
func (s *slot) exchange(ctx context.Context, usesCard bool, request toPage) ([]byte, error) {
	open, _, err := s.ready(ctx, usesCard)
	if err != nil {
		return nil, err
	}
	s.mu.Lock()
	if s.open != open { // the card has gone, or a check has found it reset
		s.mu.Unlock()
		return nil, pcsc.ErrResetCard
	}
	request.Data = slices.Clone(request.Data)
	sent := s.send(request)
	s.mu.Unlock()
	reply, err := sent.wait(ctx)
	return reply.Data, s.takeNews(open, err)
}

func (s *slot) Connect(ctx context.Context, mode pcsc.ShareMode, preferred pcsc.Protocol) error {
	if s.pending.Load() >= maxPending {
		return pcsc.ErrServerTooBusy
	}
	// A reset must be learnt now. It is no news for the new connection, and the page's old one may be replaced.
	if err := s.Check(ctx); err != nil {
		return err
	}
	s.mu.Lock()
	s.mode = mode
	if preferred&pcsc.ProtocolRaw != 0 {
		s.protocols = eitherProtocol
	} else if preferred != 0 {
		s.protocols = preferred
	}
	if s.open != nil && s.open.placeholder && s.open.protocols != s.protocols {
		s.forgetConnection()
	}
	wasShared := s.open != nil && s.open.mode == pcsc.ShareShared
	s.mu.Unlock()
	_, _, err := s.ready(ctx, preferred != 0)
	if wasShared && errors.Is(err, pcsc.ErrSharingViolation) {
		// The program keeps its shared connection, which would hear of no reset without one of the page's.
		s.mu.Lock()
		s.mode = pcsc.ShareShared
		s.request(true)
		s.mu.Unlock()
	}
	if errors.Is(err, pcsc.ErrRemovedCard) {
		return pcsc.ErrNoSmartcard
	}
	return err
}

func (s *slot) Keep(mode pcsc.ShareMode) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.mode = mode
	switch {
	case mode == 0:
		s.forgetConnection()
	case mode == pcsc.ShareExclusive && s.card.Present, s.open != nil && s.open.mode == pcsc.ShareExclusive:
		s.request(false)
	}
}

func (s *slot) Begin(ctx context.Context) error {
	s.mu.Lock()
	s.holding = true
	s.mu.Unlock()
	_, _, err := s.ready(ctx, false)
	if err != nil {
		s.End()
	}
	return err
}

func (s *slot) End() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.holding = false
	open := s.open
	if open == nil || open.began == nil {
		return
	}
	end := func() {
		if s.open == open && open.began != nil && !s.holding {
			open.began = nil
			s.send(toPage{Op: "end"})
		}
	}
	if open.ending != nil {
		open.ending.Stop()
	}
	if time.Since(open.beganAt) > maxJoined {
		end()
		return
	}
	open.ending = time.AfterFunc(joinWithin, func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		end()
	})
}

func (s *slot) Check(ctx context.Context) error {
	s.mu.Lock()
	open := s.open
	if open == nil || open.began != nil || open.mode == pcsc.ShareExclusive || s.pending.Load() >= maxPending {
		s.mu.Unlock()
		return nil
	}
	sent := s.send(toPage{Op: "status"})
	s.mu.Unlock()
	_, err := sent.wait(ctx)
	if err = s.takeNews(open, err); errors.Is(err, pcsc.ErrCancelled) || errors.Is(err, pcsc.ErrReaderUnavailable) {
		return err
	}
	return nil
}

// PowerOn asks nothing of the page, whose own resource manager powers the card.
func (s *slot) PowerOn(context.Context) ([]byte, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.selected = 0
	return s.card.ATR, nil
}

func (s *slot) Reset(ctx context.Context) ([]byte, error) {
	if err := s.dispose(ctx, "reset"); err != nil {
		return nil, err
	}
	return s.PowerOn(ctx)
}

func (s *slot) PowerOff(ctx context.Context) error { return s.dispose(ctx, "unpower") }

// dispose resets the card or switches it off, which ends the page's connection.
func (s *slot) dispose(ctx context.Context, disposition string) error {
	open, _, err := s.ready(ctx, false)
	if errors.Is(err, pcsc.ErrResetCard) {
		return nil // another user has just done it
	} else if err != nil {
		return err
	}
	s.mu.Lock()
	if s.open != open {
		s.mu.Unlock()
		return nil
	}
	sent := s.send(toPage{Op: "disconnect", Disposition: disposition})
	s.open = nil
	if s.mode == pcsc.ShareExclusive {
		s.request(true).placeholder = true
	}
	s.mu.Unlock()
	reply, err := sent.wait(ctx)
	if errors.Is(err, pcsc.ErrResetCard) {
		return nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(reply.Data) > 0 && ctx.Err() == nil { // a card may answer a warm reset with another ATR
		s.card.ATR = reply.Data
	}
	return err
}

func (s *slot) SetProtocol(ctx context.Context, protocol pcsc.Protocol) error {
	open, connected, err := s.ready(ctx, true)
	if err != nil {
		return err
	} else if protocols[connected.Protocol] != protocol {
		return pcsc.ErrProtoMismatch
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.selected, open.placeholder = protocol, false
	return nil
}

func (s *slot) Transmit(ctx context.Context, command []byte) ([]byte, error) {
	return s.exchange(ctx, true, toPage{Op: "transmit", Data: command})
}

func (s *slot) GetAttribute(ctx context.Context, tag uint32) ([]byte, error) {
	return s.exchange(ctx, false, toPage{Op: "getAttribute", Code: tag})
}

func (s *slot) SetAttribute(ctx context.Context, tag uint32, value []byte) error {
	_, err := s.exchange(ctx, false, toPage{Op: "setAttribute", Code: tag, Data: value})
	return err
}
