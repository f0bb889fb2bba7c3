//go:build e2e && linux

package tokens

// These are where Debian puts its PKCS#11 modules.
const (
	SoftHSMModule = "/usr/lib/softhsm/libsofthsm2.so"
	OpenSCModule  = "/usr/lib/x86_64-linux-gnu/opensc-pkcs11.so"
	CACKeyModule  = "/usr/lib/pkcs11/libcackey.so"
	YKCS11Module  = "/usr/lib/x86_64-linux-gnu/libykcs11.so.2"
	ProxyModule   = "/usr/lib/x86_64-linux-gnu/p11-kit-proxy.so"
	NSSModule     = "/usr/lib/x86_64-linux-gnu/libsoftokn3.so"
)
