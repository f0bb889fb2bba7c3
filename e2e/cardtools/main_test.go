//go:build e2e && linux

// Package cardtools runs OpenSC, ykman, yubico-piv-tool and GnuPG against the simulated cards.
package cardtools

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }

const message = "signed on a card\n"

// shell runs tools in a folder of its own, which has message in the file "message". The tools find
// one simulated card.
type shell struct {
	*testing.T
	folder      string
	environment []string
}

func newShell(t *testing.T, card string) shell {
	// The name of t.TempDir is too long for GnuPG's sockets.
	folder, err := os.MkdirTemp("", "")
	require.NoError(t, err)
	socket := filepath.Join(folder, "pcsc")
	rig.Serve(t, "--sim=generic:"+card, "--pcsc-socket", socket)
	s := shell{t, folder, []string{"PCSCLITE_CSOCK_NAME=" + socket, "HOME=" + folder, "GNUPGHOME=" + folder}}
	s.write("message", message)
	return s
}

// command splits line at its spaces.
func (s shell) command(line string) *exec.Cmd {
	words := strings.Fields(line)
	cmd := rig.Command(s.environment, words[0], words[1:]...)
	cmd.Dir = s.folder
	return cmd
}

// run returns both outputs of a tool that must succeed.
func (s shell) run(line string) string {
	s.Helper()
	return s.answer("", line)
}

// answer is like run, with text on the tool's standard input.
func (s shell) answer(input, line string) string {
	s.Helper()
	cmd := s.command(line)
	cmd.Stdin = strings.NewReader(input)
	stdout, stderr, status := rig.Run(s, cmd)
	require.Zero(s, status, "%s\n%s%s", cmd, stdout, stderr)
	return stdout + stderr
}

// fail returns both outputs of a tool that must fail.
func (s shell) fail(line string) string {
	s.Helper()
	stdout, stderr, status := rig.Run(s, s.command(line))
	require.NotZero(s, status, "%s\n%s%s", line, stdout, stderr)
	return stdout + stderr
}

func (s shell) write(name, text string) {
	require.NoError(s, os.WriteFile(filepath.Join(s.folder, name), []byte(text), 0o600))
}

func (s shell) read(name string) string { return rig.ReadText(s, filepath.Join(s.folder, name)) }

// checkSignature has OpenSSL verify the file "signature", which is over the message's SHA-256 digest.
func (s shell) checkSignature(publicKey string) {
	s.Helper()
	s.run("openssl dgst -sha256 -signature signature -verify " + publicKey + " message")
}
