package host

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"log/slog"
	"sync"

	"cardbridge/host/internal/visitor"
	"cardbridge/internal/client"
	"cardbridge/pcsc"
	"cardbridge/permissions"
)

// page is the host's connection to one document or worker. It keeps the transport, the requests'
// ids and the quota, and leaves the operations to its kinds of access.
type page struct {
	host      *Host
	origin    permissions.Origin
	identity  *client.Page
	quota     *pageQuota
	visit     *permissions.Visit
	transport Transport
	log       *slog.Logger
	kinds     []access
	// admit is called whenever the page is given access of any kind. The first call moves it out of
	// the strangers' quota, and tells the extension.
	admit func()

	// Only the reading goroutine uses these.
	greeted bool
	lastID  uint64

	calls sync.WaitGroup

	writing sync.Mutex // taken before the locks of the kinds of access

	running sync.Map // the context.CancelFunc of each request in progress, by its id
}

// access is one kind of access, with all that one page holds through it. Its handles are not
// valid for any other page.
type access interface {
	// accept checks a request without waiting. It returns errOtherKind for an operation that is not its own.
	accept(r *request) (call, error)
	// close releases everything, once the page has left.
	close()
}

var errOtherKind = errors.New("the operation belongs to another kind of access")

// call is a request that has been accepted.
type call struct {
	// run does the work, and may block.
	run func(context.Context) (reply, error)
	// done is called just before the reply is written.
	done func()
	// repeatable says that the page loses nothing if an update interrupts the call.
	repeatable bool
}

var errUpdated = fail("SCARD_E_NO_SERVICE", "the cardbridge program was updated; establish a new context")

func (h *Host) newPage(v visitor.Visitor, visit *permissions.Visit, quota *pageQuota, transport Transport) *page {
	p := &page{host: h, origin: v.Origin, quota: quota, visit: visit, transport: transport, log: h.config.Log.With("site", v.Origin)}
	if v.Private {
		p.log = h.config.Log.With("site", "a private window")
	}
	p.admit = sync.OnceFunc(func() {
		quota.admit()
		if v.Admitted != nil {
			v.Admitted()
		}
	})
	raw := newRawAccess(p)
	p.identity = &client.Page{ID: rand.Text(), Origin: string(v.Origin), Private: v.Private, Tag: v.Tag, End: raw.endConnections}
	p.kinds = []access{raw, &identityAccess{page: p}, newNFCAccess(p)}
	return p
}

func (p *page) serve(ctx context.Context) {
	ctx, leave := context.WithCancel(ctx)
	context.AfterFunc(ctx, func() { _ = p.transport.Close() })
	defer p.host.work.OnClose(func() { p.hangUp(errUpdated) })()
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
	for _, kind := range p.kinds {
		kind.close()
	}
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
	c, err := p.accept(r)
	if err != nil {
		p.quota.release(requestBytes, size)
		return err
	}
	life := ctx
	ctx, cancel := context.WithCancel(life)
	p.running.Store(r.ID, cancel)
	p.calls.Go(func() {
		defer cancel()
		work := &p.host.work
		if c.repeatable {
			work = nil
		}
		answer, err := reply{}, error(errUpdated)
		if work.Begin() {
			defer work.End()
			answer, err = c.run(ctx)
		}
		if err != nil {
			answer = reply{Error: asFailure(err), Signatures: answer.Signatures}
		}
		answer.ID = r.ID
		finish := func() {
			p.running.Delete(r.ID)
			p.quota.release(requestBytes, size)
			c.done()
		}
		// When the program stops, the page is to hear that, and not that its call was cancelled.
		if life.Err() != nil {
			finish()
			return
		}
		p.send(answer, finish)
	})
	return nil
}

func (p *page) accept(r *request) (call, error) {
	for _, kind := range p.kinds {
		if c, err := kind.accept(r); !errors.Is(err, errOtherKind) {
			return c, err
		}
	}
	return call{}, fail(codeBadRequest, "this cardbridge has no operation %.40q; a newer one may", r.Op)
}

func (p *page) cancel(id uint64) {
	if cancel, running := p.running.Load(id); running {
		cancel.(context.CancelFunc)()
	}
}

// refusal is what a page is told when it was not given access.
func refusal(ctx context.Context, err error) error {
	if lost, ok := errors.AsType[*failure](context.Cause(ctx)); ok {
		return lost
	} else if ctx.Err() != nil {
		return pcsc.ErrCancelled
	}
	return fail(codeNotAllowed, "%v", err)
}

// hangUp tells the page why its connection ends.
func (p *page) hangUp(reason error) {
	p.send(reply{Error: asFailure(reason)}, nil)
	_ = p.transport.Close()
}

// send writes a reply. It calls before only when all earlier replies have been
// written. A call therefore counts as in progress while earlier replies are stuck, and a page
// that never reads cannot pile up replies.
func (p *page) send(answer reply, before func()) {
	p.writing.Lock()
	defer p.writing.Unlock()
	if before != nil {
		before()
	}
	if p.transport.Write(encode(answer)) != nil {
		_ = p.transport.Close()
	}
}
