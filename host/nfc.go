package host

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"sync"

	"cardbridge/host/internal/nfc"
	"cardbridge/internal/provider/ndef"
	"cardbridge/pcsc"
	"cardbridge/permissions"
)

// nfcAccess lets a page read and write tags. The page never gets the card.
type nfcAccess struct {
	*page

	mu          sync.Mutex
	scans       map[string]*scan // nil once the page has left
	tagRequests int              // the scans and writes in progress
}

func newNFCAccess(p *page) *nfcAccess { return &nfcAccess{page: p, scans: map[string]*scan{}} }

func (a *nfcAccess) accept(r *request) (call, error) {
	accept := nfcOperations[r.Op]
	if accept == nil {
		return call{}, errOtherKind
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	return accept(a, r)
}

func (a *nfcAccess) locked(do func()) {
	a.mu.Lock()
	defer a.mu.Unlock()
	do()
}

// To call one of these, the caller must hold mu.
var nfcOperations = map[string]func(*nfcAccess, *request) (call, error){
	"nfcScan":         (*nfcAccess).acceptScan,
	"nfcNext":         (*nfcAccess).acceptNext,
	"nfcStop":         (*nfcAccess).acceptStop,
	"nfcWrite":        (*nfcAccess).acceptWrite,
	"nfcMakeReadOnly": (*nfcAccess).acceptMakeReadOnly,
}

// scan is a page's scan for tags. The access's mu guards waiting.
type scan struct {
	*nfc.Scan
	pass    *permissions.Pass
	life    context.Context // its cause is what nfcNext fails with
	end     context.CancelCauseFunc
	waiting bool // an nfcNext is in progress
}

// countTagRequest takes a scan or a write out of the quotas. The caller must hold mu.
func (a *nfcAccess) countTagRequest() error {
	if a.tagRequests >= maxTagRequests {
		return fmt.Errorf("a page may have %d scans and writes of tags; abort some: %w", maxTagRequests, pcsc.ErrServerTooBusy)
	}
	err := a.quota.acquire(tagRequests, 1)
	if err == nil {
		a.tagRequests++
	}
	return err
}

// uncountTagRequest gives it back. The caller must hold mu.
func (a *nfcAccess) uncountTagRequest() {
	a.tagRequests--
	a.quota.release(tagRequests, 1)
}

// admitToTags asks for the site's permission to use tags. If the site loses it, end is called.
// The caller must return the pass.
func (a *nfcAccess) admitToTags(ctx context.Context, end context.CancelCauseFunc) (*permissions.Pass, error) {
	pass, err := a.visit.RequestNFC(ctx)
	if err != nil {
		return nil, refusal(ctx, err)
	}
	a.admit()
	pass.OnEnd(func(reason error) { end(fail(codeNotAllowed, "%v", reason)) })
	return pass, nil
}

// tagCall gives the errors of run their codes on the wire. done is called with mu held.
func (a *nfcAccess) tagCall(run func(context.Context) (reply, error), done func()) call {
	return call{run: func(ctx context.Context) (reply, error) {
		answer, err := run(ctx)
		if _, ofTheTag := errors.AsType[*nfc.Failure](err); ofTheTag {
			err = fail(codeNFC, "%v", err)
		} else if errors.Is(err, context.Canceled) {
			err = pcsc.ErrCancelled
		}
		return answer, err
	}, done: func() { a.locked(done) }}
}

func (a *nfcAccess) acceptScan(*request) (call, error) {
	kept := false
	run := func(ctx context.Context) (_ reply, err error) {
		s, id := &scan{}, rand.Text()
		s.life, s.end = context.WithCancelCause(context.Background())
		if s.pass, err = a.admitToTags(ctx, s.end); err != nil {
			return reply{}, err
		}
		if s.Scan, err = a.host.tags.Scan(ctx, s.pass.Covers); err != nil {
			s.pass.Return()
			return reply{}, err
		}
		context.AfterFunc(s.life, func() {
			s.Stop()
			s.pass.Return()
		})
		a.locked(func() {
			if kept = a.scans != nil && ctx.Err() == nil; kept {
				a.scans[id] = s
			}
		})
		if !kept {
			s.end(nil)
			return reply{}, pcsc.ErrCancelled
		}
		return reply{Scan: id}, nil
	}
	return a.tagCall(run, func() {
		if !kept {
			a.uncountTagRequest()
		}
	}), a.countTagRequest()
}

func (a *nfcAccess) acceptNext(r *request) (call, error) {
	s := a.scans[r.Scan]
	if s == nil {
		return call{}, pcsc.ErrInvalidHandle
	} else if s.waiting {
		return call{}, fail(codeInvalidState, "this scan is already waiting for a tag")
	}
	s.waiting = true
	run := func(ctx context.Context) (reply, error) {
		ctx, stop := context.WithCancel(ctx)
		defer stop()
		defer context.AfterFunc(s.life, stop)()
		readings, err := s.Next(ctx)
		// A site that has lost its access does not get what was queued either.
		if lost := s.pass.Check(); lost != nil {
			return reply{}, fail(codeNotAllowed, "%v", lost)
		}
		return reply{Readings: readings}, err
	}
	return a.tagCall(run, func() {
		if s.waiting = false; s.life.Err() != nil {
			a.stopScan(r.Scan)
		}
	}), nil
}

// acceptStop takes an unknown scan for one that has already ended. It counts as a request for
// tags until it is answered, so that a page that never reads cannot pile up replies.
func (a *nfcAccess) acceptStop(r *request) (call, error) {
	a.stopScan(r.Scan)
	return a.tagCall(func(context.Context) (reply, error) { return reply{}, nil }, a.uncountTagRequest), a.countTagRequest()
}

// stopScan ends a scan, if it is known. The caller must hold mu.
func (a *nfcAccess) stopScan(id string) {
	if s := a.scans[id]; s != nil {
		s.end(nil)
		delete(a.scans, id)
		a.uncountTagRequest()
	}
}

func (a *nfcAccess) close() {
	a.mu.Lock()
	defer a.mu.Unlock()
	for id := range a.scans {
		a.stopScan(id)
	}
	a.scans = nil
}

func (a *nfcAccess) acceptWrite(r *request) (call, error) {
	if records, err := ndef.Parse(r.Data); err != nil || len(records) == 0 {
		return call{}, fail(codeBadRequest, "data is not a well-formed NDEF message")
	}
	return a.acceptChange(func(ctx context.Context, pass *permissions.Pass) error {
		return a.changeTag(ctx, pass, "tag-written", func(ctx context.Context, tag ndef.Tag) error {
			return tag.Write(ctx, r.Data, r.Overwrite)
		})
	})
}

// acceptChange runs do once the site has permission, with a context that ends if it loses that.
func (a *nfcAccess) acceptChange(do func(context.Context, *permissions.Pass) error) (call, error) {
	return a.tagCall(func(ctx context.Context) (reply, error) {
		ctx, end := context.WithCancelCause(ctx)
		defer end(nil)
		pass, err := a.admitToTags(ctx, end)
		if err != nil {
			return reply{}, err
		}
		defer pass.Return()
		return reply{}, do(ctx, pass)
	}, a.uncountTagRequest), a.countTagRequest()
}

func (a *nfcAccess) changeTag(ctx context.Context, pass *permissions.Pass, event string, change func(context.Context, ndef.Tag) error) error {
	var lost error
	reached := false
	err := a.host.tags.Change(ctx, a.identity, pass.Covers, func(ctx context.Context, tag ndef.Tag) error {
		// The policy may have changed during the wait for a tag.
		if lost = pass.Check(); lost != nil {
			return lost
		}
		reached = true
		return change(ctx, tag)
	})
	switch {
	case lost != nil:
		return fail(codeNotAllowed, "%v", lost)
	case err == nil:
		pass.Audit(event)
	case reached && errors.Is(err, nfc.ErrLost):
		pass.Audit("tag-interrupted")
	}
	return err
}
