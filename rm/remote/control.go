package remote

import (
	"context"
	"errors"

	"cardbridge/pcsc"
)

// pcsc-lite and Windows make different control codes from the same function number. The codes that a
// reader gives for its PIN pad's features are the page's own already, and pass unchanged.

const (
	pcscliteBase, windowsBase = 0x42000000, 0x00310000
	// Windows has twelve bits for a function.
	functions = 1 << 12

	functionFeatures = 3400 // GET_FEATURE_REQUEST of PC/SC Part 10
	// A CCID reader's escape is function 1 in libccid, and another in Microsoft's driver.
	functionEscape, functionWindowsEscape = 1, 3500
)

// numbering turns a function's number into a control code of the page's system. It is nil until that is known.
type numbering func(function uint32) uint32

func asPCSCLite(function uint32) uint32 { return pcscliteBase + function }

func asWindows(function uint32) uint32 {
	if function == functionEscape {
		function = functionWindowsEscape
	}
	return windowsBase + function<<2
}

func (s *slot) Control(ctx context.Context, code uint32, data []byte) ([]byte, error) {
	send := func(code uint32, data []byte) ([]byte, error) {
		return s.exchange(ctx, false, toPage{Op: "control", Code: code, Data: data})
	}
	function := code - pcscliteBase
	if function >= functions {
		return send(code, data)
	}
	if s.numbering == nil {
		features, err := s.findNumbering(send)
		if s.numbering == nil || function == functionFeatures && len(data) == 0 {
			return features, err
		}
	}
	return send(s.numbering(function), data)
}

// findNumbering asks for the reader's features in both ways, since the page can only guess its system
// from the browser's name. That request changes nothing. If the reader takes neither, the guess stands.
func (s *slot) findNumbering(send func(uint32, []byte) ([]byte, error)) (features []byte, err error) {
	candidates := []numbering{asPCSCLite, asWindows}
	if s.link.windows {
		candidates = []numbering{asWindows, asPCSCLite}
	}
	for _, candidate := range candidates {
		if features, err = send(candidate(functionFeatures), nil); err == nil {
			s.numbering = candidate
			return features, nil
		}
		for _, passing := range []error{pcsc.ErrSharingViolation, pcsc.ErrResetCard, pcsc.ErrRemovedCard, pcsc.ErrSecurityViolation, pcsc.ErrServerTooBusy} {
			if errors.Is(err, passing) {
				return nil, err
			}
		}
	}
	s.numbering = candidates[0]
	return nil, err
}
