package host

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"

	"cardbridge/host/identity"
	"cardbridge/host/internal/nfc"
	"cardbridge/pcsc"
)

// protocolVersion changes only when a message changes its meaning. The messages
// are described in docs/protocol.md.
const protocolVersion = 1

// request has the members of every operation.
type request struct {
	ID      uint64 `json:"id"`
	Op      string `json:"op"`
	Version int    `json:"version"`

	Context    string `json:"context"`
	Connection string `json:"connection"`
	Target     uint64 `json:"target"`

	States      []readerState `json:"states"`
	Timeout     *float64      `json:"timeout"`
	Reader      string        `json:"reader"`
	Mode        string        `json:"mode"`
	Protocols   []string      `json:"protocols"`
	Protocol    string        `json:"protocol"`
	Disposition string        `json:"disposition"`
	Code        uint32        `json:"code"`
	Data        []byte        `json:"data"`

	ResetOnClose bool `json:"resetOnClose"`

	Challenge   string          `json:"challenge"`
	Certificate []byte          `json:"certificate"`
	Algorithm   string          `json:"algorithm"`
	Description string          `json:"description"`
	Items       []identity.Item `json:"items"`
	More        bool            `json:"more"`

	Scan      string `json:"scan"`
	Overwrite bool   `json:"overwrite"`
}

type readerState struct {
	Reader string     `json:"reader"`
	State  pcsc.State `json:"state"`
	ATR    []byte     `json:"atr,omitempty"`
	// Device is the reader's own name, in a reply about a second name of it.
	Device string `json:"device,omitempty"`
}

// reply has the members of every answer. A reply with an error and no ID is fatal: the host
// closes the connection after it.
type reply struct {
	ID      uint64   `json:"id,omitempty"`
	Error   *failure `json:"error,omitempty"`
	Version int      `json:"version,omitempty"`

	Context    string        `json:"context,omitempty"`
	Connection string        `json:"connection,omitempty"`
	Readers    []string      `json:"readers,omitempty"`
	States     []readerState `json:"states,omitempty"`
	Reader     string        `json:"reader,omitempty"`
	State      string        `json:"state,omitempty"`
	Protocol   string        `json:"protocol,omitempty"`
	Data       []byte        `json:"data,omitempty"`

	Token      *identity.Token `json:"token,omitempty"`
	Algorithms []string        `json:"algorithms,omitempty"`
	Signatures [][]byte        `json:"signatures,omitempty"`
	Chain      [][]byte        `json:"chain,omitempty"`
	DataOnly   bool            `json:"dataOnly,omitempty"`

	Scan     string        `json:"scan,omitempty"`
	Readings []nfc.Reading `json:"readings,omitempty"`
}

func encode(answer reply) []byte {
	var message bytes.Buffer
	encoder := json.NewEncoder(&message)
	// With HTML escaping, a reply that echoes a request could grow past native messaging's
	// limit of 1 MiB.
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(answer) // a reply has nothing that can fail to encode
	return message.Bytes()
}

// failure is an error in the form that is sent to a page.
type failure struct {
	Code    string `json:"code"`
	Message string `json:"message"`
}

// The host's own codes. All others are PC/SC's names.
const (
	codeBadRequest      = "BAD_REQUEST"
	codeIdentity        = "IDENTITY"
	codeInvalidState    = "INVALID_STATE"
	codeNFC             = "NFC"
	codeNotAllowed      = "NOT_ALLOWED"
	codeVersionMismatch = "VERSION_MISMATCH"
)

func (f *failure) Error() string { return f.Message }

func fail(code, format string, arguments ...any) *failure {
	return &failure{code, fmt.Sprintf(format, arguments...)}
}

func asFailure(err error) *failure {
	if f, ok := errors.AsType[*failure](err); ok {
		return f
	}
	code, ok := errors.AsType[pcsc.Code](err)
	if !ok {
		code = pcsc.ErrInternal
	}
	return &failure{code.Name(), err.Error()}
}

// The wire spells enums as the Web Smart Card API does.
var (
	shareModes   = map[string]pcsc.ShareMode{"shared": pcsc.ShareShared, "exclusive": pcsc.ShareExclusive, "direct": pcsc.ShareDirect}
	protocols    = map[string]pcsc.Protocol{"t0": pcsc.ProtocolT0, "t1": pcsc.ProtocolT1, "raw": pcsc.ProtocolRaw}
	dispositions = map[string]pcsc.Disposition{"leave": pcsc.LeaveCard, "reset": pcsc.ResetCard, "unpower": pcsc.UnpowerCard, "eject": pcsc.EjectCard}

	protocolNames = map[pcsc.Protocol]string{pcsc.ProtocolT0: "t0", pcsc.ProtocolT1: "t1", pcsc.ProtocolRaw: "raw"}
	stateNames    = map[pcsc.CardState]string{
		pcsc.CardAbsent: "absent", pcsc.CardPresent: "present", pcsc.CardSwallowed: "swallowed",
		pcsc.CardPowered: "powered", pcsc.CardNegotiable: "negotiable",
	}
)

func enum[T any](member string, values map[string]T, name string) (T, error) {
	value, ok := values[name]
	if !ok {
		return value, fail(codeBadRequest, "%.40q is not a valid %s", name, member)
	}
	return value, nil
}
