package remote

import (
	"fmt"
	"time"

	"cardbridge/pcsc"
)

// docs/remote.md describes these messages, and js/src/remote has their other end.

const (
	version = 1

	// maxMessage has room for the longest APDU in base64.
	maxMessage = 128 << 10
	maxHello   = 2 << 10
	maxReaders = 64
	// maxPending is below the number of requests that a page queues for one reader.
	maxPending = 48

	// A page that has gone without a word is noticed by its silence.
	pingInterval = 2 * time.Second
	maxSilence   = 7 * time.Second
)

// toPage is a request, or a message that has no reply.
type toPage struct {
	Op      string `json:"op"`
	Version int    `json:"version,omitempty"`
	Reason  string `json:"reason,omitempty"`

	ID          uint64   `json:"id,omitempty"`
	Reader      string   `json:"reader,omitempty"`
	Count       uint16   `json:"count,omitempty"`
	Mode        string   `json:"mode,omitempty"`
	Protocols   []string `json:"protocols,omitempty"`
	Disposition string   `json:"disposition,omitempty"`
	Code        uint32   `json:"code,omitempty"`
	Data        []byte   `json:"data,omitempty"`
}

// fromPage has the members of every message that a page sends.
type fromPage struct {
	Op string `json:"op"`

	Version int    `json:"version"`
	Secret  string `json:"secret"`
	Windows bool   `json:"windows"`

	Readers []readerState `json:"readers"`

	ID       uint64 `json:"id"`
	Error    string `json:"error"`
	Protocol string `json:"protocol"`
	Data     []byte `json:"data"`
}

type readerState struct {
	Name    string `json:"name"`
	Present bool   `json:"present"`
	Count   uint16 `json:"count"`
	// ATR is empty for a card that does not answer.
	ATR []byte `json:"atr"`
}

var (
	modeNames = map[pcsc.ShareMode]string{pcsc.ShareShared: "shared", pcsc.ShareExclusive: "exclusive", pcsc.ShareDirect: "direct"}
	protocols = map[string]pcsc.Protocol{"t0": pcsc.ProtocolT0, "t1": pcsc.ProtocolT1}
)

func protocolNames(set pcsc.Protocol) (names []string) {
	for _, name := range []string{"t0", "t1"} {
		if set&protocols[name] != 0 {
			names = append(names, name)
		}
	}
	return names
}

// errorCodes has a SmartCardError's responseCode, or else an exception's name.
var errorCodes = map[string]pcsc.Code{
	"no-smartcard": pcsc.ErrNoSmartcard, "not-ready": pcsc.ErrNotReady, "not-transacted": pcsc.ErrNotTransacted,
	"proto-mismatch": pcsc.ErrProtoMismatch, "removed-card": pcsc.ErrRemovedCard, "reset-card": pcsc.ErrResetCard,
	"server-too-busy": pcsc.ErrServerTooBusy, "sharing-violation": pcsc.ErrSharingViolation, "system-cancelled": pcsc.ErrSystemCancelled,
	"unpowered-card": pcsc.ErrUnpoweredCard, "unresponsive-card": pcsc.ErrUnresponsiveCard, "unsupported-card": pcsc.ErrUnsupportedCard,
	"unsupported-feature": pcsc.ErrUnsupportedFeature,
	// The service on this machine is still there. It is the reader that is not.
	"no-service": pcsc.ErrReaderUnavailable, "reader-unavailable": pcsc.ErrReaderUnavailable, "unknown-reader": pcsc.ErrReaderUnavailable,

	"NotAllowedError": pcsc.ErrSecurityViolation, "TimeoutError": pcsc.ErrTimeout, "TypeError": pcsc.ErrInvalidParameter,
	// The page's connection was closed for it, as happens when a one-time grant ends. A new one may work.
	"InvalidStateError": pcsc.ErrResetCard,
}

func (m fromPage) err() error {
	if m.Error == "" {
		return nil
	} else if code, known := errorCodes[m.Error]; known {
		return code
	}
	return fmt.Errorf("the page reports %.40q: %w", m.Error, pcsc.ErrCommError)
}
