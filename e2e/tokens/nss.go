//go:build e2e && linux

package tokens

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
)

// NewNSSDatabase returns a database that holds the credentials, and their names in it.
func NewNSSDatabase(t testing.TB, pin string, credentials ...Credential) (database string, names []string) {
	folder := t.TempDir()
	run := func(program string, arguments ...string) { rig.Succeed(t, rig.Command(nil, program, arguments...)) }
	database, password, bundle := "sql:"+folder, filepath.Join(folder, "pin"), filepath.Join(folder, "bundle.p12")
	require.NoError(t, os.WriteFile(password, []byte(pin), 0o600))
	run("certutil", "-N", "-d", database, "-f", password)
	for i, credential := range credentials {
		names = append(names, fmt.Sprint("key", i))
		key, certificate := credential.Files(t)
		run("openssl", "pkcs12", "-export", "-inkey", key, "-in", certificate, "-name", names[i], "-passout", "pass:"+pin, "-out", bundle)
		run("pk12util", "-i", bundle, "-d", database, "-k", password, "-w", password)
	}
	return database, names
}
