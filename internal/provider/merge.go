package provider

import (
	"bytes"
	"crypto/x509"
	"slices"
)

// Merge returns each certificate once. A built-in provider knows what its card's slots are for,
// so where a module sees the same key, the built-in provider's word is final.
//
// It leaves out every signing key with which a site could forge a sign-in token: one that is also
// listed for signing in, and one whose certificate a server would accept for that.
func Merge(builtIn, fromModules []Key) (keys []Key) {
	all := slices.Clone(builtIn)
	for _, key := range fromModules {
		if !slices.ContainsFunc(builtIn, key.isSameKey) {
			all = append(all, key)
		}
	}
	for _, key := range all {
		signsIn := slices.Contains(key.Certificate.ExtKeyUsage, x509.ExtKeyUsageClientAuth) ||
			slices.ContainsFunc(all, func(other Key) bool { return other.Use == SignIn && key.isSameKey(other) })
		listed := slices.ContainsFunc(keys, func(other Key) bool { return other.Certificate.Equal(key.Certificate) })
		if !listed && len(key.Algorithms) > 0 && (key.Use == SignIn || !signsIn) {
			keys = append(keys, key)
		}
	}
	return keys
}

func (k Key) isSameKey(other Key) bool {
	return bytes.Equal(k.Certificate.RawSubjectPublicKeyInfo, other.Certificate.RawSubjectPublicKeyInfo)
}
