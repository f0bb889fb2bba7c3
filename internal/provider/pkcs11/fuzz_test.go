package pkcs11

import (
	"bytes"
	"crypto/x509"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/testing/testfuzz"
)

// FuzzReply gives the parent whatever a child might print.
func FuzzReply(f *testing.F) {
	for _, r := range []reply{
		{Tokens: []token{tokenWith("a\x1b[2J", certificate{DER: issue(f, x509.Certificate{})})}, Signature: []byte{1, 2, 3}},
		{Failure: &failure{Step: login.name, Code: ckrPINIncorrect, TokenFlags: ckfUserPINFinalTry}},
		{Failure: &failure{Step: stepLoad, Detail: "\x1b[2J"}},
	} {
		printed := bytes.NewBufferString("half a line")
		require.NoError(f, writeReply(printed, r))
		f.Add(printed.Bytes())
	}
	f.Fuzz(func(t *testing.T, printed []byte) {
		testfuzz.Run(t, 16<<20+1000*len(printed), func(t *testing.T) {
			r, err := readReply(replyLines(bytes.NewReader(printed)))
			if err != nil {
				return
			}
			if r.Failure != nil {
				require.NotContains(t, r.Failure.explain("module").Error(), "\x1b")
			}
			for _, key := range named.findings(r.Tokens, false).Offers().Keys {
				require.NotContains(t, key.Token, "\x1b")
				require.NotContains(t, key.Serial+key.PIN.Name, "\x1b")
				require.LessOrEqual(t, max(key.PIN.MinLength, key.PIN.MaxLength), maxPINSize)
				require.GreaterOrEqual(t, len(fullLength(key.Certificate.PublicKey, r.Signature)), len(r.Signature))
			}
		})
	})
}

func TestAReplyIsBounded(t *testing.T) {
	_, err := readReply(replyLines(strings.NewReader(strings.Repeat("x", maxMessageSize+1))))
	assert.ErrorContains(t, err, "too long")
	_, err = readReply(replyLines(strings.NewReader(replyMarker + `{"Tokens":[` + strings.Repeat("{},", 100_000) + "{}]}\n")))
	assert.ErrorContains(t, err, "cannot be read")
}
