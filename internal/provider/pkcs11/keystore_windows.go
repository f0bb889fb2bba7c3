package pkcs11

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
	"unsafe"

	"golang.org/x/sys/windows"

	"cardbridge/internal/provider"
)

// These are from ncrypt.h and bcrypt.h.
const (
	smartCardProvider   = "Microsoft Smart Card Key Storage Provider"
	certificateProperty = "SmartCardKeyCertificate"
	pinProperty         = "SmartCardPin"
	pinInfoProperty     = "SmartCardPinInfo"

	// silent makes a call fail where Windows would show a window.
	silent   = 0x40
	padPKCS1 = 0x2
	padPSS   = 0x8
)

// These are from cardmod.h: a PIN_INFO's size, and values of its second and third members.
const (
	pinInfoSize = 36

	externalPIN          = 1
	challengeResponsePIN = 2
	emptyPIN             = 3

	digitalSignaturePIN = 1
	nonRepudiationPIN   = 3
)

var ncrypt = windows.NewLazySystemDLL("ncrypt.dll")

// statusCodes gives Windows' results the meaning that they have in PKCS#11.
var statusCodes = map[windows.Handle]uint64{
	windows.SCARD_W_WRONG_CHV:          ckrPINIncorrect,
	windows.SCARD_W_CHV_BLOCKED:        ckrPINLocked,
	windows.SCARD_E_INVALID_CHV:        ckrPINInvalid,
	windows.SCARD_W_CANCELLED_BY_USER:  ckrFunctionCanceled,
	windows.SCARD_W_REMOVED_CARD:       ckrDeviceRemoved,
	windows.SCARD_E_NO_SMARTCARD:       ckrTokenNotPresent,
	windows.SCARD_E_READER_UNAVAILABLE: ckrTokenNotPresent,
	windows.SCARD_E_UNKNOWN_READER:     ckrTokenNotPresent,
}

// noKeys are the ways in which a listing ends without a failure. Most mean that the card has no
// minidriver. The search itself finds out that a card is busy.
var noKeys = []windows.Handle{
	windows.NTE_NO_MORE_ITEMS, windows.NTE_BAD_KEYSET, windows.NTE_KEYSET_NOT_DEF, windows.NTE_NOT_SUPPORTED, windows.NTE_SILENT_CONTEXT,
	windows.SCARD_E_UNKNOWN_CARD, windows.SCARD_E_CARD_UNSUPPORTED, windows.SCARD_E_NO_READERS_AVAILABLE, windows.SCARD_E_SHARING_VIOLATION,
}

//go:uintptrescapes
func callNCrypt(name string, arguments ...uintptr) error {
	function := ncrypt.NewProc(name)
	if err := function.Find(); err != nil {
		return &failure{Step: stepLoad, Detail: err.Error()}
	}
	result, _, _ := function.Call(arguments...)
	if status := uint32(result); status != 0 {
		return &failure{Step: name, Code: cmp.Or(statusCodes[windows.Handle(status)], uint64(status))}
	}
	return nil
}

func wide(text string) *uint16 { return &utf16.Encode([]rune(text + "\x00"))[0] }

// cardKeys is Microsoft's provider for smart cards. No other is opened, so no key in software or in a TPM is seen.
type cardKeys struct {
	handle  uintptr
	readers []string
}

// container is where a key is. Its name starts with its reader's, so Windows looks on no other card.
type container struct {
	name string
	// keySpec tells apart the two RSA keys that a container can hold.
	keySpec byte
}

func (c container) id() []byte { return append([]byte{c.keySpec}, c.name...) }

func openKeyStore(readers []string) (tokenStore, error) {
	store := &cardKeys{readers: readers}
	return store, callNCrypt("NCryptOpenStorageProvider", uintptr(unsafe.Pointer(&store.handle)), uintptr(unsafe.Pointer(wide(smartCardProvider))), 0)
}

func (s *cardKeys) close() { freeObject(s.handle) }

func freeObject(handle uintptr) { _ = callNCrypt("NCryptFreeObject", handle) }

func (s *cardKeys) listTokens() (tokens []token, first error) {
	for _, reader := range s.readers {
		onCard, err := s.readCard(reader)
		tokens = append(tokens, onCard...)
		if f := failureOf(err); f != nil && !f.isRemoval() && !slices.Contains(noKeys, windows.Handle(f.Code)) {
			first = cmp.Or(first, err)
		}
	}
	return tokens, first
}

// readCard returns a token for each kind of PIN that the card's keys have.
func (s *cardKeys) readCard(reader string) (tokens []token, err error) {
	containers, err := s.containers(reader)
	hasKeys := false
	for _, c := range containers {
		key, openErr := s.open(c)
		if openErr != nil {
			err = openErr
			continue
		}
		hasKeys = true
		der, t := property(key, certificateProperty, provider.MaxCertificate), tokenFor(reader, property(key, pinInfoProperty, pinInfoSize))
		freeObject(key)
		if der == nil {
			continue
		}
		at := slices.IndexFunc(tokens, func(other token) bool {
			return other.Flags == t.Flags && other.Name.equal(t.Name) && slices.Equal(other.Mechanisms, t.Mechanisms)
		})
		if at < 0 {
			at, tokens = len(tokens), append(tokens, t)
		}
		tokens[at].Certificates = append(tokens[at].Certificates, certificate{DER: der, ID: c.id(), HasPrivateKey: true})
	}
	if len(tokens) == 0 && hasKeys {
		tokens = []token{tokenFor(reader, nil)} // so that the card is called empty, and not unknown
	}
	return tokens, err
}

// containers returns NTE_NO_MORE_ITEMS with a complete list.
//
// Microsoft's reference calls the scope unused, but its provider for smart cards takes a reader
// there, and FreeRDP relies on that. The full names keep us to this reader either way.
func (s *cardKeys) containers(reader string) (found []container, err error) {
	scope := `\\.\` + reader + `\`
	var state uintptr
	defer func() {
		if state != 0 {
			_ = callNCrypt("NCryptFreeBuffer", state)
		}
	}()
	for len(found) < maxCertificates {
		var entry *struct {
			name, algorithm *uint16
			keySpec, flags  uint32
		}
		err := callNCrypt("NCryptEnumKeys", s.handle, uintptr(unsafe.Pointer(wide(scope))), uintptr(unsafe.Pointer(&entry)), uintptr(unsafe.Pointer(&state)), silent)
		if err != nil {
			return found, err
		}
		found = append(found, container{scope + strings.TrimPrefix(windows.UTF16PtrToString(entry.name), scope), byte(entry.keySpec)})
		_ = callNCrypt("NCryptFreeBuffer", uintptr(unsafe.Pointer(entry)))
	}
	return found, nil
}

func (s *cardKeys) open(c container) (key uintptr, err error) {
	err = callNCrypt("NCryptOpenKey", s.handle, uintptr(unsafe.Pointer(&key)), uintptr(unsafe.Pointer(wide(c.name))), uintptr(c.keySpec), silent)
	return key, err
}

// property returns nil if the key has no such property, or if that is longer than limit.
func property(key uintptr, name string, limit uint32) []byte {
	value, size := make([]byte, limit), uint32(0)
	err := callNCrypt("NCryptGetProperty", key, uintptr(unsafe.Pointer(wide(name))), uintptr(unsafe.Pointer(&value[0])), uintptr(limit), uintptr(unsafe.Pointer(&size)), silent)
	if err != nil || size == 0 || size > limit {
		return nil
	}
	return value[:size]
}

// tokenFor describes a key's PIN as a module would. An old minidriver gives no pinInfo, and has one ordinary PIN.
func tokenFor(reader string, pinInfo []byte) token {
	t := token{SlotDescription: []byte(reader), SlotFlags: ckfHWSlot | ckfRemovableDevice, HidesNothing: true}
	t.Flags, t.Mechanisms = ckfTokenInitialized|ckfLoginRequired, []uint64{ckmECDSA, ckmRSAPKCS, ckmRSAPKCSPSS}
	if len(pinInfo) < pinInfoSize {
		return t
	}
	switch binary.LittleEndian.Uint32(pinInfo[4:]) {
	case externalPIN:
		t.Flags |= ckfProtectedAuthenticationPath
	case challengeResponsePIN:
		t.Mechanisms = nil
	case emptyPIN:
		t.Flags &^= ckfLoginRequired
	}
	if purpose := binary.LittleEndian.Uint32(pinInfo[8:]); purpose == digitalSignaturePIN || purpose == nonRepudiationPIN {
		t.Name.Label = []byte("Smart card (Signature PIN)")
	}
	return t
}

func (s *cardKeys) unlock(*tokenRequest, provider.Login) (token, error) {
	return token{}, &failure{Step: "unlocking", Code: ckrFunctionNotSupported} // no token of ours hides anything
}

func (s *cardKeys) sign(at *tokenRequest, r *signRequest, login provider.Login, signed func([]byte) bool) error {
	key, err := s.open(container{name: string(r.ID[1:]), keySpec: r.ID[0]})
	if hasCode(err, uint64(windows.NTE_BAD_KEYSET)) {
		return &failure{Step: stepFindCard, Code: ckrTokenNotPresent}
	} else if err != nil {
		return err
	}
	defer freeObject(key)
	if !bytes.HasPrefix(property(key, certificateProperty, provider.MaxCertificate), r.Certificate) {
		return &failure{Step: stepFindCard, Code: ckrTokenNotPresent}
	}
	hasPad := tokenFor(at.Slot, property(key, pinInfoProperty, pinInfoSize)).pinState().Pad
	if len(login.PIN) == 0 && !hasPad || !utf8.Valid(login.PIN) || bytes.IndexByte(login.PIN, 0) >= 0 {
		return &failure{Step: stepCheckPIN, Code: ckrPINInvalid}
	}
	for _, input := range r.Inputs {
		// Windows forgets the PIN after each signature if the minidriver asks for that. A wrong
		// PIN is reported by either call, and ends the batch.
		var signature []byte
		if err = setPIN(key, login.PIN); err == nil {
			signature, err = signHash(key, r.Mechanism, input)
		}
		if hasCode(err, uint64(windows.NTE_SILENT_CONTEXT)) {
			return &failure{Step: stepOwnWindow}
		} else if err != nil || !signed(signature) {
			return err
		}
	}
	return nil
}

// setPIN does nothing for a PIN that is typed on the reader. It leaves no copy of the PIN behind.
func setPIN(key uintptr, pin []byte) error {
	if len(pin) == 0 {
		return nil
	}
	letters, text := bytes.Runes(pin), make([]uint16, 0, len(pin)+1)
	for _, letter := range letters {
		text = utf16.AppendRune(text, letter)
	}
	text = append(text, 0)
	defer clear(letters)
	defer clear(text)
	return callNCrypt("NCryptSetProperty", key, uintptr(unsafe.Pointer(wide(pinProperty))), uintptr(unsafe.Pointer(&text[0])), uintptr(2*len(text)), silent)
}

func signHash(key uintptr, mechanism uint64, input []byte) ([]byte, error) {
	// This is a BCRYPT_PSS_PADDING_INFO. The one for PKCS #1 is its first member alone.
	type paddingInfo struct {
		hash *uint16
		salt uint32
	}
	var padding *paddingInfo
	flags := uintptr(silent)
	switch mechanism {
	case ckmRSAPKCS:
		// Windows wraps the digest itself, and some minidrivers must be told which hash it is.
		input, flags = input[len(provider.DigestInfo(0, nil)):], flags|padPKCS1
	case ckmRSAPKCSPSS:
		flags |= padPSS
	}
	if mechanism != ckmECDSA {
		padding = &paddingInfo{wide(fmt.Sprint("SHA", 8*len(input))), uint32(len(input))}
	}
	signature, size := make([]byte, maxSignatureSize), uint32(0)
	err := callNCrypt("NCryptSignHash", key, uintptr(unsafe.Pointer(padding)), uintptr(unsafe.Pointer(&input[0])), uintptr(len(input)),
		uintptr(unsafe.Pointer(&signature[0])), maxSignatureSize, uintptr(unsafe.Pointer(&size)), flags)
	return signature[:min(size, maxSignatureSize)], err
}
