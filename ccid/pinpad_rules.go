package ccid

import (
	"context"
	"fmt"
	"time"
)

// padRules are the ways in which a PIN pad departs from CCID. The zero value is a pad that keeps to
// it.
type padRules struct {
	// verifyMessages and modifyMessages turn the caller's bNumberMessage into one that the pad
	// accepts.
	verifyMessages, modifyMessages func(requested byte) byte
	// allIndices means that the pad wants all three message indices when a PIN is changed, however
	// many messages it shows.
	allIndices bool
	// conditions are the validation conditions that the pad accepts, or zero for all.
	conditions byte
	// shortest and longest are the PIN lengths that the pad accepts, if longest is not zero.
	shortest, longest byte
	// swapsLengths means that the pad reads the two bytes of wPINMaxExtraDigit in the wrong order.
	swapsLengths bool
	// keyReleaseTime is waited before a PIN is verified. A keyboard refuses to start while the Enter
	// key that led to the request is still down.
	keyReleaseTime time.Duration
	// needsUnpaddedMode means that the pad appends a PIN to a command with no data only after a
	// vendor command.
	needsUnpaddedMode bool
	// needsTexts means that the display's texts have not been loaded yet.
	needsTexts bool
	// describesItself means that the firmware has not been asked for its own rules yet.
	describesItself bool
}

func always(messages byte) func(byte) byte { return func(byte) byte { return messages } }

func defaultInPlaceOfNone(requested byte) byte {
	if requested == 0 {
		return defaultMessages
	}
	return requested
}

// padRules returns the rules for the slot's PIN pad. Later Gemalto firmware can state its own, and
// is asked when they are first needed.
func (s *slot) padRules(ctx context.Context) (padRules, error) {
	const (
		getFeatures, featuresSize                    = 0x6A, 21
		conditionsAt, flagsAt, shortestAt, longestAt = 3, 8, 13, 14
		countsIndicesRightly                         = 0x04
	)
	if !s.pad.describesItself || !s.offers(featurePINProperties) {
		return s.pad, nil
	}
	features, err := s.vendorCommand(ctx, getFeatures)
	if err != nil && !isRefusal(err) {
		return padRules{}, err
	}
	if s.pad.describesItself = false; err == nil && len(features) == featuresSize {
		s.pad.conditions, s.pad.shortest, s.pad.longest = features[conditionsAt], features[shortestAt], features[longestAt]
		s.pad.allIndices = features[flagsAt]&countsIndicesRightly == 0
	}
	return s.pad, nil
}

// preparePad does what the pad needs before it is asked for a PIN.
func (s *slot) preparePad(ctx context.Context, feature uint32, request, apdu []byte) error {
	if s.pad.needsTexts {
		if _, err := s.vendorCommand(ctx, loadTextsCommand()...); err != nil {
			return fmt.Errorf("the PIN pad did not take the texts for its display: %w", err)
		}
		s.pad.needsTexts = false
	}
	if feature != featureVerifyPIN {
		return nil
	}
	const pinBlockAt = 3
	if s.pad.needsUnpaddedMode && request[pinBlockAt] == 0 && len(apdu) == apduHeaderSize {
		if _, err := s.vendorCommand(ctx, 0x80, 0x02, 0x00); err != nil {
			return fmt.Errorf("the PIN pad cannot send a PIN without padding: %w", err)
		}
	}
	return pause(ctx, s.pad.keyReleaseTime)
}

// loadTextsCommand returns the vendor command that gives a GemPC Pinpad its ten lines of 16
// characters. Their order is fixed, and the pad replaces the star with a number.
func loadTextsCommand() []byte {
	command := []byte{0xB2, 0xA0, 0x00, 0x4D, 0x4C}
	for _, text := range []string{
		"Type your PIN", "Type a new PIN", "Type it again", "PIN accepted", "Wrong PIN",
		"Time is up", "* tries remain", "Put the card in", "Cannot read card", "PIN is locked",
	} {
		command = fmt.Appendf(command, "%-16s", text)
	}
	return command
}
