//go:build e2e && linux

package e2e

import (
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"cardbridge/internal/testing/testcard"
	"cardbridge/pcsc"
)

const (
	// Both pcscd's vpcd driver and ours listen here, and give their reader this name.
	vpcdAddress = "127.0.0.1:35963"
	vpcdReader  = "Virtual PCD 00 00"

	pcscdSocket = "/run/pcscd/pcscd.comm"
	anyProtocol = pcsc.ProtocolT0 | pcsc.ProtocolT1
)

// startPCSCD runs the real pcscd with the vpcd reader and no other.
func startPCSCD(t testing.TB) *process {
	const program = "/usr/sbin/pcscd"
	folder := t.TempDir()
	readers, err := os.ReadFile("/etc/reader.conf.d/vpcd")
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(filepath.Join(folder, "vpcd"), readers, 0o600))
	require.NoError(t, os.RemoveAll(filepath.Dir(pcscdSocket)))
	require.NoError(t, os.Mkdir(filepath.Dir(pcscdSocket), 0o755))
	arguments := []string{"--foreground", "--info", "--config", folder}
	if help, _, _ := run(t, command(nil, program, "--help")); strings.Contains(help, "--disable-polkit") {
		arguments = append(arguments, "--disable-polkit")
	}
	pcscd := start(t, command(nil, program, arguments...))
	// It says that it is ready before it makes its socket.
	awaitSocket(t, pcscdSocket)
	t.Cleanup(func() {
		pcscd.signal(syscall.SIGKILL)
		require.NoError(t, os.RemoveAll(filepath.Dir(pcscdSocket)))
	})
	return pcscd
}

func awaitSocket(t testing.TB, path string) {
	require.Eventually(t, func() bool {
		conn, err := net.Dial("unix", path)
		return err == nil && conn.Close() == nil
	}, patience, pollInterval)
}

// startVICC inserts vsmartcard's own ISO 7816 card.
func startVICC(t testing.TB) *process {
	// Debian's vicc imports Crypto, and Debian calls that package Cryptodome.
	alias := t.TempDir()
	require.NoError(t, os.Symlink("/usr/lib/python3/dist-packages/Cryptodome", filepath.Join(alias, "Crypto")))
	path := "PYTHONPATH=/usr/lib/python3/site-packages/virtualsmartcard:" + alias
	return start(t, command([]string{path}, "/usr/bin/python3", "/usr/bin/vicc", "-t", "iso7816", "-H", "127.0.0.1"))
}

func insertOverVPCD(t testing.TB, card testcard.Responder) (pull func()) {
	pull, err := testcard.InsertOverVPCD(vpcdAddress, card)
	require.NoError(t, err)
	return pull
}

// server is a running `cardbridge serve`.
type server struct {
	*process
	url string
}

func serve(t testing.TB, arguments ...string) *server {
	return serveWith(t, []string{"CARDBRIDGE_HOME=" + t.TempDir()}, arguments...)
}

func serveWith(t testing.TB, environment []string, arguments ...string) *server {
	p := start(t, command(environment, binary, append([]string{"serve", "--listen", "127.0.0.1:0"}, arguments...)...))
	return &server{p, p.await(`Listening on (\S+)\n`)}
}

// onBothBackends runs check with the flags for our resource manager, and for pcscd.
func onBothBackends(t *testing.T, check func(t *testing.T, flag string)) {
	t.Run("rm", func(t *testing.T) { check(t, "--backend=vpcd") })
	t.Run("pcscd", func(t *testing.T) {
		startPCSCD(t)
		check(t, "--backend=system")
	})
}
