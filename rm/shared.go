package rm

import (
	"context"

	"cardbridge/pcsc"
)

// This file has all that the manager does for a [driver.Shared].

// strongestMode leaves one connection out. The caller must hold mu.
func (s *slot) strongestMode(except *handle) pcsc.ShareMode {
	mode := s.opening
	for h := range s.handles {
		switch {
		case h == except:
		case s.exclusive:
			return pcsc.ShareExclusive
		case !h.direct && mode != pcsc.ShareExclusive:
			mode = pcsc.ShareShared
		case mode == 0:
			mode = pcsc.ShareDirect
		}
	}
	return mode
}

// keepShared lets the driver give up what no connection needs. The caller must hold mu.
func (s *slot) keepShared() {
	if s.shared != nil {
		s.shared.Keep(s.strongestMode(nil))
	}
}

// connectShared leaves any refusal of the manager's own to open. The caller must hold io.
func (h *handle) connectShared(ctx context.Context, mode pcsc.ShareMode, preferred pcsc.Protocol) error {
	s := h.slot
	s.mu.Lock()
	c := s.present()
	if h.checkSharing(mode) != nil || c == nil && mode != pcsc.ShareDirect {
		s.mu.Unlock()
		return nil
	}
	s.opening = mode
	strongest := s.strongestMode(h)
	s.mu.Unlock()
	if mode == pcsc.ShareDirect {
		preferred = 0
	}
	return s.shared.Connect(ctx, strongest, preferred)
}

func (s *slot) finishOpening() {
	s.locked(func() {
		s.opening = 0
		s.keepShared()
	})
}

// beginShared does nothing for a nested transaction. The caller must have the turn.
func (h *handle) beginShared(ctx context.Context) (began bool, err error) {
	s := h.slot
	if s.shared == nil {
		return false, nil
	}
	s.io.Lock()
	defer s.io.Unlock()
	var nested bool
	s.locked(func() { nested, err = s.holder == h, h.checkCard() })
	if nested || err != nil {
		return false, err
	}
	err = s.shared.Begin(ctx)
	return err == nil, err
}

// checkShared learns of other users' resets. None can happen while a connection has a transaction.
func (h *handle) checkShared() error {
	s := h.slot
	if s.shared == nil {
		return nil
	}
	var known bool
	s.locked(func() { known = s.holder != nil || s.exclusive || h.checkCard() != nil })
	if known {
		return nil
	}
	return s.shared.Check(s.life)
}
