package pkcs11

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"cardbridge/internal/provider"
)

// These bound what is taken from a module.
const (
	maxSlots         = 64
	maxMechanisms    = 4096
	maxCertificates  = 128 // on one token
	maxSlotName      = 512 // the key store gives a reader's whole name
	maxIDSize        = 256
	maxSignatureSize = 2048
	maxPINSize       = 256
	maxMessageSize   = 4 << 20
)

// request asks the child to list the tokens. With Token it asks to unlock that one, and with Sign too to sign there.
type request struct {
	Module string
	// Readers are those whose cards the key store is to list. A module finds its own.
	Readers    []string
	Token      *tokenRequest
	Sign       *signRequest
	TriesShown int
	// LoadOnly asks whether the module loads. It is not initialized.
	LoadOnly bool
}

type tokenRequest struct {
	Name tokenName
	// Slot is the slot's name, or "" for a token in software.
	Slot string
}

type signRequest struct {
	Certificate, ID []byte
	// Private says that the certificate cannot be seen before the login.
	Private   bool
	Mechanism uint64
	// Parameters are the members of CK_RSA_PKCS_PSS_PARAMS, and empty for other mechanisms.
	Parameters []uint64
	Inputs     [][]byte
}

// reply can have both tokens and a failure, if only some of the slots could be read.
type reply struct {
	Tokens    []token
	Signature []byte
	// More says that this is one signature, and that another reply follows.
	More    bool
	Failure *failure
}

// tokenName tells a token from the others. A card with several PINs has one token for each, and
// these differ in their labels. A slot's number would not do, because it can change at any time.
type tokenName struct{ Label, Serial []byte }

func (n tokenName) equal(other tokenName) bool {
	return bytes.Equal(n.Label, other.Label) && bytes.Equal(n.Serial, other.Serial)
}

type tokenInfo struct {
	Name                  tokenName
	Flags, MinPIN, MaxPIN uint64
}

type token struct {
	tokenInfo
	SlotDescription []byte
	SlotFlags       uint64
	// Mechanisms are those of signingMechanisms with which the token can sign.
	Mechanisms   []uint64
	Certificates []certificate
	// HidesNothing says that a login would show no further certificate. No PKCS#11 module can tell.
	HidesNothing bool
}

type certificate struct {
	DER, ID []byte
	// These say which keys with the certificate's CKA_ID can be seen before logging in.
	HasPrivateKey, HasPublicKey bool
}

// writeRequest sends the request and then the PINs, each after its length. The PINs stay out of the
// JSON, because the encoder would leave copies of them in buffers that cannot be cleared.
func writeRequest(out io.Writer, r request, login provider.Login) error {
	r.TriesShown = login.TriesShown
	text, err := json.Marshal(r)
	for _, field := range [][]byte{text, login.PIN, login.SecondPIN} {
		if err == nil {
			err = binary.Write(out, binary.BigEndian, uint32(len(field)))
		}
		if err == nil && len(field) > 0 {
			_, err = out.Write(field)
		}
	}
	return err
}

func readRequest(in io.Reader) (r request, login provider.Login, err error) {
	text, err := readField(in, maxMessageSize)
	if err == nil {
		err = json.Unmarshal(text, &r)
	}
	if err == nil {
		login.PIN, err = readField(in, maxPINSize)
	}
	if err == nil {
		login.SecondPIN, err = readField(in, maxPINSize)
	}
	login.TriesShown = r.TriesShown
	return r, login, err
}

func readField(in io.Reader, limit uint32) ([]byte, error) {
	var size uint32
	if err := binary.Read(in, binary.BigEndian, &size); err != nil {
		return nil, err
	}
	if size > limit {
		return nil, errors.New("the request is too long")
	}
	field := make([]byte, size)
	_, err := io.ReadFull(in, field)
	return field, err
}

// replyMarker starts the line that holds a reply. The module shares the child's standard output,
// and whatever it prints there is dropped.
const replyMarker = "cardbridge-pkcs11-reply "

func writeReply(out io.Writer, r reply) error {
	text, err := json.Marshal(r)
	if err == nil {
		_, err = fmt.Fprintf(out, "\n%s%s\n", replyMarker, text)
	}
	return err
}

func replyLines(in io.Reader) *bufio.Scanner {
	lines := bufio.NewScanner(in)
	lines.Buffer(nil, maxMessageSize)
	return lines
}

func readReply(lines *bufio.Scanner) (reply, error) {
	for lines.Scan() {
		text, isReply := bytes.CutPrefix(lines.Bytes(), []byte(replyMarker))
		if !isReply {
			continue
		}
		// The values are counted first, because each can take far more room decoded than as text.
		var r reply
		if bytes.Count(text, []byte(",")) > 5*maxSlots*maxCertificates || json.Unmarshal(text, &r) != nil {
			return reply{}, errors.New("gave a reply that cannot be read")
		}
		return r, nil
	}
	if errors.Is(lines.Err(), bufio.ErrTooLong) {
		return reply{}, errors.New("gave a reply that is too long")
	}
	return reply{}, errors.New("crashed")
}
