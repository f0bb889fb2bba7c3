package host

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"sync"

	"cardbridge/internal/activity"
	"cardbridge/permissions"
)

// page is the host's connection to one document or worker. Its handles are not valid for any
// other page.
type page struct {
	host      *Host
	origin    permissions.Origin
	quota     *pageQuota
	visit     *permissions.Visit
	transport Transport
	log       *slog.Logger
	work      *activity.Work // nil unless a daemon may stop for an update

	// Only the reading goroutine uses these.
	greeted bool
	lastID  uint64

	calls   sync.WaitGroup
	writing sync.Mutex // taken before mu

	mu          sync.Mutex
	pass        *permissions.Pass // the site's permission; nil until the first context
	running     map[uint64]context.CancelFunc
	contexts    map[string]*pageContext // nil once the page has left
	connections map[string]*connection
	identifying bool            // a request for a certificate or a signature is in progress
	ended       map[string]bool // the ids of the connections that the user has ended
	scans       map[string]*scan
	tagRequests int // the scans and writes in progress
}

// call is a request that has been accepted. run does the work and may block. done is called
// afterwards, with the page's mu held.
type call struct {
	run  func(context.Context) (reply, error)
	done func()
}

func (p *page) serve(ctx context.Context) {
	ctx, leave := context.WithCancel(ctx)
	context.AfterFunc(ctx, func() { _ = p.transport.Close() })
	p.work = activity.WorkOf(ctx)
	defer p.work.OnClose(p.sayUpdated)()
	for {
		message, err := p.transport.Read()
		if err != nil {
			break
		}
		if fatal := p.receive(ctx, message); fatal != nil {
			p.log.Warn("closed a page's connection", "reason", fatal.Message)
			p.send(reply{Error: fatal}, nil)
			break
		}
	}
	leave()
	p.stopScans()
	p.releaseAll()
	// End the visit before waiting for the calls, so that a slow card cannot prolong a
	// one-time grant.
	p.visit.End()
	p.calls.Wait()
}

// receive handles one message. It returns a failure only if the page's connection must be
// closed.
func (p *page) receive(ctx context.Context, message []byte) *failure {
	if len(message) > MaxMessage {
		return fail(codeBadRequest, "a message may have at most %d bytes", MaxMessage)
	}
	var r request
	malformed := decode(message, &r)
	switch {
	case errors.Is(malformed, errTooDeep):
		return fail(codeBadRequest, "a message may nest %d deep", maxNesting)
	case malformed != nil && (r.ID == 0 || !p.greeted):
		return fail(codeBadRequest, "a message must be a JSON object with an op and a whole, positive id")
	case !p.greeted:
		return p.greet(&r)
	case r.Op == "cancel":
		p.cancel(r.Target)
		return nil
	case r.ID <= p.lastID:
		// This is also what keeps a repeated message from reaching the card.
		return fail(codeBadRequest, "ids must rise, and %d follows %d", r.ID, p.lastID)
	}
	p.lastID = r.ID
	err := describeMalformed(malformed)
	if err == nil {
		err = p.start(ctx, &r, len(message))
	}
	if err != nil {
		p.send(reply{ID: r.ID, Error: asFailure(err)}, nil)
	}
	return nil
}

// describeMalformed turns a decoding error into one for the page. It quotes nothing from the
// message, which may hold a PIN.
func describeMalformed(err error) error {
	if err == nil {
		return nil
	}
	if wrongType, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return fail(codeBadRequest, "%s has the wrong type or is out of range", wrongType.Field)
	}
	return fail(codeBadRequest, "data is not base64")
}

func (p *page) greet(r *request) *failure {
	switch {
	case r.Op != "hello" || r.Version < 1:
		return fail(codeBadRequest, "the first message must be a hello with a version")
	case r.Version > protocolVersion:
		return fail(codeVersionMismatch, "the page speaks protocol %d and the cardbridge program only %d; update the program", r.Version, protocolVersion)
	}
	p.greeted = true
	p.send(reply{Version: r.Version}, nil)
	return nil
}

func (p *page) start(ctx context.Context, r *request, size int) error {
	if len(r.States) > maxListed || len(r.Protocols) > maxListed {
		return fail(codeBadRequest, "a request may list %d readers or protocols", maxListed)
	}
	const entrySize = 64 // roughly the bytes that one decoded entry takes
	if size += entrySize * (len(r.States) + len(r.Protocols)); size < smallRequest {
		size = 0
	} else if err := p.quota.acquire(requestBytes, size); err != nil {
		return err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	work := p.workFor(r)
	if !work.Begin() {
		p.quota.release(requestBytes, size)
		return errUpdated
	}
	c, err := p.accept(r)
	if err != nil {
		work.End()
		p.quota.release(requestBytes, size)
		return err
	}
	ctx, cancel := context.WithCancel(ctx)
	p.running[r.ID] = cancel
	p.calls.Go(func() {
		defer work.End()
		defer cancel()
		answer, err := c.run(ctx)
		if err != nil {
			answer = reply{Error: asFailure(p.explainEnded(r, err))}
		}
		answer.ID = r.ID
		p.send(answer, func() {
			delete(p.running, r.ID)
			p.quota.release(requestBytes, size)
			c.done()
		})
	})
	return nil
}

func (p *page) cancel(id uint64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if cancel := p.running[id]; cancel != nil {
		cancel()
	}
}

// send writes a reply. It calls before, with mu held, only when all earlier replies have been
// written. A call therefore counts as in progress while earlier replies are stuck, and a page
// that never reads cannot pile up replies.
func (p *page) send(answer reply, before func()) {
	p.writing.Lock()
	defer p.writing.Unlock()
	if before != nil {
		p.locked(before)
	}
	if p.transport.Write(encode(answer)) != nil {
		_ = p.transport.Close()
	}
}

func (p *page) locked(do func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	do()
}
