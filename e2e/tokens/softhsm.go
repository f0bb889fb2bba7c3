//go:build e2e && linux

package tokens

import (
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
)

// SoftHSM is a folder of SoftHSM2 tokens.
type SoftHSM struct {
	// Environment makes SoftHSMModule use this folder. Give it to the program that loads the module.
	Environment []string

	t      testing.TB
	folder string
}

// NewSoftHSM returns a SoftHSM2 without tokens.
func NewSoftHSM(t testing.TB) *SoftHSM {
	s := &SoftHSM{t: t, folder: t.TempDir()}
	s.Environment = []string{"SOFTHSM2_CONF=" + s.settings()}
	require.NoError(t, os.Mkdir(filepath.Join(s.folder, "tokens"), 0o700))
	s.LimitMechanisms("ALL")
	return s
}

func (s *SoftHSM) settings() string { return filepath.Join(s.folder, "softhsm2.conf") }

// LimitMechanisms leaves the tokens only these, such as "CKM_RSA_X_509".
func (s *SoftHSM) LimitMechanisms(names ...string) {
	text := fmt.Sprintf("directories.tokendir = %s/tokens\nlog.level = ERROR\nslots.mechanisms = %s\n", s.folder, strings.Join(names, ","))
	require.NoError(s.t, os.WriteFile(s.settings(), []byte(text), 0o600))
}

// AddToken makes a token that holds the credentials. Their CKA_IDs are 01, 02 and so on.
func (s *SoftHSM) AddToken(label, pin string, credentials ...Credential) {
	s.run("softhsm2-util", "--init-token", "--free", "--label", label, "--pin", pin, "--so-pin", "87654321")
	for i, credential := range credentials {
		key, certificate := credential.Files(s.t)
		s.Import(label, pin, i+1, key, certificate)
	}
}

// Import adds a key and its certificate from PEM files. key may be "". flags are p11tool's for the certificate.
func (s *SoftHSM) Import(label, pin string, number int, key, certificate string, flags ...string) {
	id := fmt.Sprintf("%02x", number)
	if key != "" {
		s.run("softhsm2-util", "--import", key, "--token", label, "--pin", pin, "--id", id, "--label", id)
	}
	s.run("p11tool", slices.Concat([]string{"--provider", SoftHSMModule, "--login", "--set-pin", pin, "--write", "--load-certificate", certificate,
		"--id", id, "--label", id}, flags, []string{"pkcs11:token=" + url.PathEscape(label)})...)
}

// RemoveToken deletes a token.
func (s *SoftHSM) RemoveToken(label string) {
	s.run("softhsm2-util", "--delete-token", "--token", label)
}

func (s *SoftHSM) run(program string, arguments ...string) {
	rig.Succeed(s.t, rig.Command(s.Environment, program, arguments...))
}
