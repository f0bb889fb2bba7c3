//go:build e2e && linux

package rig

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

// The addresses and names that pcscd and cardbridge have in common.
const (
	// Both pcscd's vpcd driver and ours listen here, and give their reader this name.
	VPCDAddress = "127.0.0.1:35963"
	VPCDReader  = "Virtual PCD 00 00"

	PCSCDSocket = "/run/pcscd/pcscd.comm"
	AnyProtocol = pcsc.ProtocolT0 | pcsc.ProtocolT1
)

// StartPCSCD runs the real pcscd with the vpcd reader and no other, and with any further flags.
func StartPCSCD(t testing.TB, flags ...string) *Process {
	const program = "/usr/sbin/pcscd"
	folder := t.TempDir()
	readers, err := os.ReadFile("/etc/reader.conf.d/vpcd")
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(filepath.Join(folder, "vpcd"), readers, 0o600))
	require.NoError(t, os.RemoveAll(filepath.Dir(PCSCDSocket)))
	require.NoError(t, os.Mkdir(filepath.Dir(PCSCDSocket), 0o755))
	arguments := append([]string{"--foreground", "--info", "--config", folder}, flags...)
	if help, _, _ := Run(t, Command(nil, program, "--help")); strings.Contains(help, "--disable-polkit") {
		arguments = append(arguments, "--disable-polkit")
	}
	pcscd := Start(t, Command(nil, program, arguments...))
	// pcscd logs that it is ready before it has created its socket.
	awaitSocket(t, PCSCDSocket)
	t.Cleanup(func() {
		pcscd.Signal(syscall.SIGKILL)
		require.NoError(t, os.RemoveAll(filepath.Dir(PCSCDSocket)))
	})
	return pcscd
}

func awaitSocket(t testing.TB, path string) {
	require.Eventually(t, func() bool {
		conn, err := net.Dial("unix", path)
		return err == nil && conn.Close() == nil
	}, Patience, PollInterval)
}

// StartVICC inserts vsmartcard's own ISO 7816 card.
func StartVICC(t testing.TB) *Process {
	// Debian's vicc imports Crypto, and Debian calls that package Cryptodome.
	alias := t.TempDir()
	require.NoError(t, os.Symlink("/usr/lib/python3/dist-packages/Cryptodome", filepath.Join(alias, "Crypto")))
	path := "PYTHONPATH=/usr/lib/python3/site-packages/virtualsmartcard:" + alias
	return Start(t, Command([]string{path}, "/usr/bin/python3", "/usr/bin/vicc", "-t", "iso7816", "-H", "127.0.0.1"))
}

// InsertOverVPCD puts a card into VPCDReader.
func InsertOverVPCD(t testing.TB, card testcard.Responder) (pull func()) {
	pull, err := testcard.InsertOverVPCD(VPCDAddress, card)
	require.NoError(t, err)
	return pull
}

// Server is a running `cardbridge serve`.
type Server struct {
	*Process
	URL string
}

// Serve starts `cardbridge serve` on a free port, with an empty folder for its state.
func Serve(t testing.TB, arguments ...string) *Server {
	return ServeWith(t, []string{"CARDBRIDGE_HOME=" + t.TempDir()}, arguments...)
}

// ServeWith is like Serve, but the environment decides where the state is.
func ServeWith(t testing.TB, environment []string, arguments ...string) *Server {
	p := Start(t, Command(environment, Binary, append([]string{"serve", "--listen", "127.0.0.1:0"}, arguments...)...))
	return &Server{p, p.Await(`Listening on (\S+)\n`)}
}

// OnBothBackends runs check twice: with the --backend flag for our resource manager, and with the one for
// a running pcscd.
func OnBothBackends(t *testing.T, check func(t *testing.T, flag string)) {
	t.Run("rm", func(t *testing.T) { check(t, "--backend=vpcd") })
	t.Run("pcscd", func(t *testing.T) {
		StartPCSCD(t)
		check(t, "--backend=system")
	})
}

// UsualAddress is where the npm package looks for the host by default.
const UsualAddress = "127.0.0.1:27816"

const (
	// SimReader is the name of the first reader that --sim makes.
	SimReader = "cardbridge Simulated Reader 00 00"
	// AtUsualPath puts our PC/SC socket where libpcsclite looks for pcscd's.
	AtUsualPath = "--pcsc-socket=" + PCSCDSocket
)

// Establish returns a context that is released when the test ends.
func Establish(t testing.TB, manager pcsc.ResourceManager) pcsc.Context {
	c, err := manager.EstablishContext(t.Context())
	require.NoError(t, err)
	t.Cleanup(func() { _ = c.Release() })
	return c
}

// AwaitCard waits until VPCDReader holds a card.
func AwaitCard(t testing.TB, c pcsc.Context) {
	require.NoError(t, c.GetStatusChange(Bounded(t), []pcsc.ReaderState{{Reader: VPCDReader, Current: pcsc.StateEmpty}}, pcsc.Infinite))
}
