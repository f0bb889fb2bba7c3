package nfc

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"cardbridge/internal/client"
	"cardbridge/internal/provider/ndef"
)

// Change calls change with the tag that is on a reader, or else with the next one. It passes
// over the readers for which covers is false. A card that is no tag, or that stays busy, fails
// the call only if no other reader holds a tag.
//
// Once change has begun, the end of ctx does not stop it, because that would leave the tag empty.
func (s *Service) Change(ctx context.Context, page *client.Page, covers func(reader string) bool, change func(context.Context, ndef.Tag) error) error {
	leave, err := s.join(ctx)
	if err != nil {
		return err
	}
	defer leave()
	// busySince has the taps that were tried last. The time is zero for one that is not worth another try.
	for busySince := map[*tap]time.Time{}; ctx.Err() == nil; {
		tapped := s.tapped.Next()
		tried := map[*tap]time.Time{}
		var failure error
		var retry <-chan time.Time
		for _, t := range s.taps() {
			since, known := busySince[t]
			tried[t] = time.Time{}
			if known && since.IsZero() || !covers(t.reader) {
				continue
			}
			begun, err := s.changeTag(ctx, t, page, change)
			switch {
			case err == nil:
				return nil
			case !begun && ctx.Err() != nil:
				return context.Cause(ctx)
			case !begun && errors.Is(err, errGone):
			case !begun && isInUse(err):
				tried[t], retry = cmp.Or(since, time.Now()), time.After(shortestRetry)
				if time.Since(tried[t]) >= patience {
					failure = errBusy
				}
			case asFailure(err) == errUnsupported:
				failure = errUnsupported
			default:
				return asFailure(err)
			}
		}
		if failure != nil {
			return failure
		}
		busySince = tried
		select {
		case <-tapped:
		case <-retry:
		case <-ctx.Done():
		}
	}
	return context.Cause(ctx)
}

// taps lists the contactless cards that are present, in the order of their readers' names.
func (s *Service) taps() (taps []*tap) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, name := range slices.Sorted(maps.Keys(s.watch.slots)) {
		if t := s.watch.slots[name].tap; t != nil {
			taps = append(taps, t)
		}
	}
	return taps
}

// changeTag reports whether change may have reached the tag.
func (s *Service) changeTag(ctx context.Context, t *tap, page *client.Page, change func(context.Context, ndef.Tag) error) (begun bool, err error) {
	done := make(chan struct{})
	s.mu.Lock()
	s.queue(t.reader, func() {
		defer close(done)
		err = s.withTag(ctx, t, page, func(held context.Context, tag ndef.Tag) error {
			if ctx.Err() != nil {
				return ctx.Err()
			}
			err := change(held, tag)
			begun = !isInUse(err) // A card with another's state refuses the first command after the UID.
			return err
		})
	})
	s.mu.Unlock()
	<-done
	return begun, err
}
