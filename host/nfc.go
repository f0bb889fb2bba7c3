package host

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"time"

	"cardbridge/host/internal/nfc"
	"cardbridge/internal/provider/ndef"
	"cardbridge/pcsc"
	"cardbridge/permissions"
)

// nfcOperations need no context, because the page never gets the card. The caller must hold mu.
var nfcOperations = map[string]func(*page, *request) (call, error){
	"nfcScan":         (*page).acceptScan,
	"nfcNext":         (*page).acceptNext,
	"nfcStop":         (*page).acceptStop,
	"nfcWrite":        (*page).acceptWrite,
	"nfcMakeReadOnly": (*page).acceptMakeReadOnly,
}

// scan is a page's scan for tags. The page's mu guards waiting.
type scan struct {
	*nfc.Scan
	pass    *permissions.Pass
	life    context.Context // its cause is what nfcNext fails with
	end     context.CancelCauseFunc
	waiting bool // an nfcNext is in progress
}

// countTagRequest needs mu.
func (p *page) countTagRequest() error {
	if p.tagRequests >= maxTagRequests {
		return fmt.Errorf("a page may have %d scans and writes of tags; abort some: %w", maxTagRequests, pcsc.ErrServerTooBusy)
	}
	err := p.quota.acquire(tagRequests, 1)
	if err == nil {
		p.tagRequests++
	}
	return err
}

// uncountTagRequest needs mu.
func (p *page) uncountTagRequest() {
	p.tagRequests--
	p.quota.release(tagRequests, 1)
}

// admitToTags asks for the site's permission to use tags. If the site loses it, end is called.
// The caller must return the pass.
func (p *page) admitToTags(ctx context.Context, end context.CancelCauseFunc) (*permissions.Pass, error) {
	pass, err := p.visit.RequestNFC(ctx)
	if err != nil {
		return nil, refusal(ctx, err)
	}
	p.quota.admit()
	pass.OnEnd(func(reason error) { end(fail(codeNotAllowed, "%v", reason)) })
	return pass, nil
}

func refusal(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return fail(codeNotAllowed, "%v", err)
}

// tagCall gives the errors of run their codes on the wire.
func tagCall(run func(context.Context) (reply, error), done func()) call {
	return call{func(ctx context.Context) (reply, error) {
		answer, err := run(ctx)
		if _, ofTheTag := errors.AsType[*nfc.Failure](err); ofTheTag {
			err = fail(codeNFC, "%v", err)
		} else if errors.Is(err, context.Canceled) {
			err = pcsc.ErrCancelled
		}
		return answer, err
	}, done}
}

func (p *page) acceptScan(*request) (call, error) {
	kept := false
	run := func(ctx context.Context) (_ reply, err error) {
		s, id := &scan{}, rand.Text()
		s.life, s.end = context.WithCancelCause(context.Background())
		if s.pass, err = p.admitToTags(ctx, s.end); err != nil {
			return reply{}, err
		}
		if s.Scan, err = p.host.tags.Scan(ctx, s.pass.Covers); err != nil {
			s.pass.Return()
			return reply{}, err
		}
		context.AfterFunc(s.life, func() {
			s.Stop()
			s.pass.Return()
		})
		p.locked(func() {
			if kept = p.scans != nil && ctx.Err() == nil; kept {
				p.scans[id] = s
			}
		})
		if !kept {
			s.end(nil)
			return reply{}, pcsc.ErrCancelled
		}
		return reply{Scan: id}, nil
	}
	return tagCall(run, func() {
		if !kept {
			p.uncountTagRequest()
		}
	}), p.countTagRequest()
}

func (p *page) acceptNext(r *request) (call, error) {
	s := p.scans[r.Scan]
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
		// This also notices a change of the policy's file, and keeps back what was queued.
		if lost := s.pass.Check(); lost != nil {
			return reply{}, fail(codeNotAllowed, "%v", lost)
		}
		return reply{Readings: readings}, err
	}
	return tagCall(run, func() {
		if s.waiting = false; s.life.Err() != nil {
			p.stopScan(r.Scan)
		}
	}), nil
}

// acceptStop takes an unknown scan for one that has already ended. It counts as a request for
// tags until it is answered, so that a page that never reads cannot pile up replies.
func (p *page) acceptStop(r *request) (call, error) {
	p.stopScan(r.Scan)
	return call{func(context.Context) (reply, error) { return reply{}, nil }, p.uncountTagRequest}, p.countTagRequest()
}

// stopScan needs mu.
func (p *page) stopScan(id string) {
	if s := p.scans[id]; s != nil {
		s.end(nil)
		delete(p.scans, id)
		p.uncountTagRequest()
	}
}

func (p *page) stopScans() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for id := range p.scans {
		p.stopScan(id)
	}
	p.scans = nil
}

func (p *page) acceptWrite(r *request) (call, error) {
	if records, err := ndef.Parse(r.Data); err != nil || len(records) == 0 {
		return call{}, fail(codeBadRequest, "data is not a well-formed NDEF message")
	}
	return p.acceptChange(func(ctx context.Context, pass *permissions.Pass) error {
		return p.changeTag(ctx, pass, "tag-written", func(ctx context.Context, tag ndef.Tag) error {
			return tag.Write(ctx, r.Data, r.Overwrite)
		})
	})
}

// lockTimeout is how long a confirmation waits for a tag. Without it, a page could lock one
// that is tapped hours later, for another purpose.
const lockTimeout = 2 * time.Minute

var errLockExpired = fail(codeNotAllowed, "no tag came within two minutes of the user's confirmation; ask again [cardbridge:expired]")

func (p *page) acceptMakeReadOnly(*request) (call, error) {
	return p.acceptChange(func(ctx context.Context, pass *permissions.Pass) error {
		if !pass.Preapproved() {
			if err := p.visit.Confirm(ctx, permissions.NFC, p.confirmLock); err != nil {
				return refusal(ctx, err)
			}
			var stop context.CancelFunc
			ctx, stop = context.WithTimeoutCause(ctx, lockTimeout, errLockExpired)
			defer stop()
		}
		return p.changeTag(ctx, pass, "tag-locked", func(ctx context.Context, tag ndef.Tag) error { return tag.MakeReadOnly(ctx) })
	})
}

// acceptChange runs do once the site has permission, with a context that ends if it loses that.
func (p *page) acceptChange(do func(context.Context, *permissions.Pass) error) (call, error) {
	return tagCall(func(ctx context.Context) (reply, error) {
		ctx, end := context.WithCancelCause(ctx)
		defer end(nil)
		pass, err := p.admitToTags(ctx, end)
		if err != nil {
			return reply{}, err
		}
		defer pass.Return()
		return reply{}, do(ctx, pass)
	}, p.uncountTagRequest), p.countTagRequest()
}

func (p *page) changeTag(ctx context.Context, pass *permissions.Pass, event string, change func(context.Context, ndef.Tag) error) error {
	var lost error
	reached := false
	err := p.host.tags.Change(ctx, pass.Covers, func(ctx context.Context, tag ndef.Tag) error {
		// The policy's file may have changed during the wait for a tag.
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
