package nfc

import (
	"context"
	"errors"
	"maps"
	"slices"

	"cardbridge/internal/client"
	"cardbridge/internal/provider/ndef"
)

// Change calls change with the tag that is on a reader, or else with the next one. It passes
// over a card that another client is using, and the readers for which covers is false. A card
// that is no tag fails the call only if no other reader holds one.
//
// Once change has begun, the end of ctx does not stop it, because that would leave the tag empty.
func (s *Service) Change(ctx context.Context, page *client.Page, covers func(reader string) bool, change func(context.Context, ndef.Tag) error) error {
	leave, err := s.join(ctx)
	if err != nil {
		return err
	}
	defer leave()
	for tried := []*tap(nil); ctx.Err() == nil; {
		tapped := s.tapped.Next()
		taps := s.taps()
		var unsupported error
		for _, t := range taps {
			if slices.Contains(tried, t) || !covers(t.reader) {
				continue
			}
			begun, err := s.changeTag(ctx, t, page, change)
			switch {
			case err == nil:
				return nil
			case !begun && ctx.Err() != nil:
				return context.Cause(ctx)
			case !begun && (errors.Is(err, errGone) || isInUse(err)):
			case asFailure(err) == errUnsupported:
				unsupported = errUnsupported
			default:
				return asFailure(err)
			}
		}
		if tried = taps; unsupported != nil {
			return unsupported
		}
		select {
		case <-tapped:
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
			begun = !isInUse(err) // A card with another's state refuses the very first command.
			return err
		})
	})
	s.mu.Unlock()
	<-done
	return begun, err
}
