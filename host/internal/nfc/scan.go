package nfc

import (
	"context"
	"sync"

	"cardbridge/internal/notify"
)

// These bound a scan's queue. A full one still fits into a native message of 1 MiB.
const (
	maxQueued      = 1024
	maxQueuedBytes = 512 << 10
)

// Reading is the outcome of one tap, or the news that its card is busy.
type Reading struct {
	// Serial also comes with an error, if the card gave one. Only one reading of a tap has it.
	Serial []byte `json:"serial,omitzero"`
	// Data is a well-formed NDEF message, or empty for a tag that has none.
	Data  []byte `json:"data,omitzero"`
	Error string `json:"error,omitempty"`
}

var overflow = Reading{Error: "taps were dropped because the page did not take them in time"}

// Scan queues the taps for one page.
type Scan struct {
	service *Service
	covers  func(reader string) bool
	leave   func()
	added   notify.Signal

	mu    sync.Mutex // taken after the service's
	queue []Reading
	bytes int
}

// Scan starts a scan, whose first readings are of the tags that are already there. It
// ignores the readers for which covers is false. The caller must Stop it.
func (s *Service) Scan(ctx context.Context, covers func(reader string) bool) (*Scan, error) {
	leave, err := s.join(ctx)
	if err != nil {
		return nil, err
	}
	scan := &Scan{service: s, covers: covers, leave: leave}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.scans[scan] = struct{}{}
	for _, known := range s.watch.slots {
		if known.tap != nil {
			s.requestRead(known.tap, scan, false)
		}
	}
	return scan, nil
}

// Stop ends the scan. Call it once.
func (scan *Scan) Stop() {
	s := scan.service
	s.mu.Lock()
	delete(s.scans, scan)
	for _, known := range s.watch.slots {
		if known.tap != nil {
			delete(known.tap.audience, scan)
		}
	}
	s.mu.Unlock()
	scan.leave()
}

// Next waits for a tap, and returns all that are queued.
func (scan *Scan) Next(ctx context.Context) ([]Reading, error) {
	for ctx.Err() == nil {
		added := scan.added.Next()
		scan.mu.Lock()
		readings := scan.queue
		scan.queue, scan.bytes = nil, 0
		scan.mu.Unlock()
		if len(readings) > 0 {
			return readings, nil
		}
		select {
		case <-added:
		case <-ctx.Done():
		}
	}
	return nil, context.Cause(ctx)
}

func (scan *Scan) add(reading Reading) {
	scan.mu.Lock()
	defer scan.mu.Unlock()
	count := len(scan.queue)
	if count < maxQueued && scan.bytes+len(reading.Data) <= maxQueuedBytes {
		scan.queue = append(scan.queue, reading)
		scan.bytes += len(reading.Data)
	} else if count == 0 || scan.queue[count-1].Error != overflow.Error {
		scan.queue = append(scan.queue, overflow)
	}
	scan.added.Raise()
}
