//go:build !windows

package pkcs11

func openKeyStore([]string) (tokenStore, error) {
	return nil, &failure{Step: stepLoad, Detail: "this system is not Windows"}
}
