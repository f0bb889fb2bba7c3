//go:build e2e && linux

package platforms

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/rand"
	"crypto/rsa"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"cardbridge/e2e/tokens"
)

// These are from winerror.h.
const (
	nteBadKeyset     = 0x80090016
	nteNotFound      = 0x80090011
	nteFail          = 0x80090020
	nteSilentContext = 0x80090022
	nteNoMoreItems   = 0x8009002A
	scardUnknownCard = 0x8010000D
	scardRemovedCard = 0x80100069
	scardWrongPIN    = 0x8010006B
	scardPINBlocked  = 0x8010006C
)

const storePIN = "pïn💳42"

// storedKey is in software if it has no reader.
type storedKey struct {
	tokens.Credential
	reader, container string
	keySpec           uint32
	// pinInfo is a PIN_INFO of cardmod.h, or nil for an old minidriver.
	pinInfo []uint32
	// failure is what signing gives, if it is not zero.
	failure uint32
}

// keyStore is the behaviour of testdata/ncrypt.c. Like a card with the strictest policy, it forgets the PIN after each signature.
type keyStore struct {
	t           testing.TB
	environment []string
	keys        []storedKey

	mu       sync.Mutex
	unlocked bool
	wrong    int
	scopes   []string
}

// call is forward.h's message. A is a call's flags.
type call struct{ Code, Handle, A, B, C, Size uint32 }

var installNCrypt = sync.OnceValue(func() error { return installDLL("ncrypt.dll", "e2e/platforms/testdata/ncrypt.c", "-lws2_32") })

func startKeyStore(t testing.TB, keys ...storedKey) *keyStore {
	useWine(t)
	require.NoError(t, installNCrypt())
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	require.NoError(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	s := &keyStore{t: t, keys: keys, environment: []string{fmt.Sprint("NCRYPT_PORT=", listener.Addr().(*net.TCPAddr).Port), dllOverrides + ";ncrypt=n"}}
	go func() {
		for link, err := listener.Accept(); err == nil; link, err = listener.Accept() {
			var c call
			_ = binary.Read(link, binary.LittleEndian, &c)
			in, _ := io.ReadAll(io.LimitReader(link, int64(c.Size)))
			status, number, out := s.answer(c, in)
			_ = binary.Write(link, binary.LittleEndian, call{Code: status, A: number, Size: uint32(len(out))})
			_, _ = link.Write(out)
			_ = link.Close()
		}
	}()
	return s
}

func (s *keyStore) answer(c call, in []byte) (status, number uint32, out []byte) {
	const enumKeys, openKey, getProperty, setPIN = 0, 1, 2, 3
	const silent, smartCardProvider = 0x40, 1
	s.mu.Lock()
	defer s.mu.Unlock()
	assert.NotZero(s.t, c.A&silent, "call %d may show a window", c.Code)
	utf16 := unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	text, _ := utf16.NewDecoder().String(string(in))
	outside := func(k storedKey) bool { return (k.reader != "") != (c.Handle == smartCardProvider) }
	switch c.Code {
	case enumKeys:
		s.scopes = append(s.scopes, text)
		listed := slices.DeleteFunc(slices.Clone(s.keys), func(k storedKey) bool { return outside(k) || !strings.HasPrefix(`\\.\`+k.reader+`\`, text) })
		if len(listed) == 0 {
			return scardUnknownCard, 0, nil
		} else if int(c.B) == len(listed) {
			return nteNoMoreItems, 0, nil
		}
		out, _ = utf16.NewEncoder().Bytes([]byte(listed[c.B].container))
		return 0, listed[c.B].keySpec, out
	case openKey:
		at := slices.IndexFunc(s.keys, func(k storedKey) bool {
			return !outside(k) && k.keySpec == c.B && (text == k.container || text == `\\.\`+k.reader+`\`+k.container)
		})
		if at < 0 {
			return nteBadKeyset, 0, nil
		}
		return 0, uint32(at), nil
	case getProperty:
		if key := s.keys[c.Handle]; c.B == 0 {
			out, _ = binary.Append(nil, binary.LittleEndian, key.pinInfo)
		} else if key.Certificate != nil {
			out = key.Certificate.Raw
		}
		if len(out) == 0 {
			status = nteNotFound
		}
		return status, 0, out
	case setPIN:
		return s.verify(text), 0, nil
	}
	status, out = s.sign(s.keys[c.Handle], c, in)
	return status, 0, out
}

// The caller must hold mu.
func (s *keyStore) verify(pin string) (status uint32) {
	const tries = 2
	s.unlocked = pin == storePIN && s.wrong < tries
	if s.unlocked {
		return 0
	}
	s.wrong++
	if s.wrong >= tries {
		return scardPINBlocked
	}
	return scardWrongPIN
}

// The caller must hold mu.
func (s *keyStore) sign(key storedKey, c call, digest []byte) (status uint32, signature []byte) {
	const padPSS, externalPIN = 8, 1
	if hasPad := key.pinInfo != nil && key.pinInfo[1] == externalPIN; !s.unlocked && !hasPad {
		return nteSilentContext, nil
	}
	s.unlocked = false
	if key.failure != 0 {
		return key.failure, nil
	}
	if private, isEC := key.Key.(*ecdsa.PrivateKey); isEC {
		r, s, _ := ecdsa.Sign(rand.Reader, private, digest)
		size := (private.Params().BitSize + 7) / 8
		return 0, append(r.FillBytes(make([]byte, size)), s.FillBytes(make([]byte, size))...)
	}
	var options crypto.SignerOpts = map[uint32]crypto.Hash{256: crypto.SHA256, 384: crypto.SHA384, 512: crypto.SHA512}[c.B]
	if c.A&padPSS != 0 {
		options = &rsa.PSSOptions{Hash: options.HashFunc(), SaltLength: int(c.C)}
	}
	signature, err := key.Key.Sign(rand.Reader, digest, options)
	assert.NoError(s.t, err)
	return 0, signature
}

// asked returns the scopes that have been listed since it was last called.
func (s *keyStore) asked() (scopes []string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	scopes, s.scopes = slices.Compact(s.scopes), nil
	return scopes
}
