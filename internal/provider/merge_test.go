package provider

import (
	"crypto/x509"
	"testing"

	"github.com/stretchr/testify/assert"
)

func listed(token, certificate, publicKey string, use Use, usages ...x509.ExtKeyUsage) Key {
	return Key{
		Certificate: &x509.Certificate{Raw: []byte(certificate), RawSubjectPublicKeyInfo: []byte(publicKey), ExtKeyUsage: usages},
		Use:         use, Token: token, Algorithms: []Algorithm{"ES256"},
	}
}

func TestMergeOffersACardOnceAndNoSigningKeyThatCouldSignIn(t *testing.T) {
	for name, c := range map[string]struct {
		builtIn, modules []Key
		want             []string
	}{
		"both see it":         {[]Key{listed("piv", "c", "k", Sign)}, []Key{listed("module", "c", "k", SignIn)}, []string{"piv"}},
		"two modules see it":  {nil, []Key{listed("first", "c", "k", SignIn), listed("second", "c", "k", SignIn)}, []string{"first"}},
		"one key in two uses": {[]Key{listed("9C", "c1", "k", Sign), listed("9A", "c2", "k", SignIn)}, nil, []string{"9A"}},
		"for authentication":  {nil, []Key{listed("both", "c", "k", Sign, x509.ExtKeyUsageClientAuth)}, nil},
		"two keys":            {[]Key{listed("9A", "c1", "k1", SignIn)}, []Key{listed("module", "c2", "k2", Sign)}, []string{"9A", "module"}},
	} {
		var tokens []string
		for _, key := range Merge(c.builtIn, c.modules) {
			tokens = append(tokens, key.Token)
		}
		assert.Equal(t, c.want, tokens, name)
	}
}
