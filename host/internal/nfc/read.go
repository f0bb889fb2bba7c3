package nfc

import (
	"context"
	"errors"
	"time"

	"cardbridge/internal/provider/ndef"
)

// request is one scan's wish to hear of a tap.
type request struct {
	sawArrival bool      // the tag came during the scan
	busySince  time.Time // zero unless the card has been found busy
	toldBusy   bool
}

// requestRead reads the tag for scan, and for all others that ask before the read begins. The
// caller must hold mu.
func (s *Service) requestRead(t *tap, scan *Scan, sawArrival bool) {
	if scan.covers(t.reader) {
		t.audience[scan] = request{sawArrival: sawArrival}
		s.queueRead(t)
	}
}

// queueRead does nothing if no scan is waiting. The caller must hold mu.
func (s *Service) queueRead(t *tap) {
	if !t.queued && len(t.audience) > 0 {
		t.queued = true
		s.queue(t.reader, func() { s.read(t) })
	}
}

func (s *Service) read(t *tap) {
	s.mu.Lock()
	audience := t.audience
	t.audience, t.queued = map[*Scan]request{}, false
	serial := t.serial
	s.mu.Unlock()
	if len(audience) == 0 {
		return
	}
	var message []byte
	err := s.withTag(t.life, t, nil, func(ctx context.Context, tag ndef.Tag) (err error) {
		// The copies are never nil, so that the page gets both members even if they are empty.
		serial = append([]byte{}, tag.UID()...)
		if message, err = tag.Read(ctx); holdsOneTimePassword(message) {
			serial = nil
			return errUnsupported
		}
		return err
	})

	s.mu.Lock()
	defer s.mu.Unlock()
	t.serial = serial
	if isInUse(err) && t.life.Err() == nil {
		s.readLater(t, audience)
		return
	}
	for scan, r := range audience {
		switch gone := errors.Is(err, errGone); {
		case err == nil:
			scan.add(Reading{Serial: serial, Data: append([]byte{}, message...)})
		case gone && !r.busySince.IsZero():
			if len(serial) > 0 || !r.toldBusy {
				scan.add(Reading{Serial: serial, Error: errBusy.Error()})
			}
		// A tag that had just left when a scan began is none of that scan's taps.
		case r.sawArrival || !gone:
			scan.add(Reading{Serial: serial, Error: asFailure(err).Error()})
		}
	}
}

// readLater tries a busy card again, less and less often, for as long as it stays. The caller
// must hold mu.
func (s *Service) readLater(t *tap, audience map[*Scan]request) {
	delay := longestRetry
	for scan, r := range audience {
		if _, running := s.scans[scan]; !running {
			continue
		}
		if r.busySince.IsZero() {
			r.busySince = time.Now()
		}
		waited := time.Since(r.busySince)
		if waited >= patience && !r.toldBusy {
			r.toldBusy = true
			scan.add(Reading{Error: errBusy.Error()})
		}
		t.audience[scan] = r
		delay = min(delay, max(waited, shortestRetry))
	}
	// One wait replaces another, so that scans which come and go cannot multiply the attempts.
	t.stopWaiting()
	ctx, stop := context.WithTimeout(t.life, delay)
	t.stopWaiting = stop
	go func() {
		defer stop()
		s.awaitRelease(ctx, t)
		s.mu.Lock()
		defer s.mu.Unlock()
		if !errors.Is(ctx.Err(), context.Canceled) {
			s.queueRead(t)
		}
	}()
}
