//go:build guest && linux

package guest

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"cardbridge/pcsc"
	"cardbridge/pcsc/system"
)

const socketPath = "/run/pcscd/pcscd.comm"

func TestMain(m *testing.M) {
	if os.Getenv("CARDBRIDGE_GUEST") == "" {
		fmt.Println("These tests take over the machine's USB, so they run only in QEMU: make test")
		os.Exit(1)
	}
	os.Exit(m.Run())
}

// eventually polls for a condition for which the kernel or a peer raises no event.
func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	require.Eventually(t, holds, time.Minute, 50*time.Millisecond, what)
}

// daemon is cardbridge or pcscd. Either way the client is the real libpcsclite.
type daemon struct {
	*testing.T
	pcsc.Context
	log     string
	process *os.Process
}

// startProgram returns a daemon that has no client yet.
func startProgram(t *testing.T, program ...string) *daemon {
	d := &daemon{T: t, log: filepath.Join(t.TempDir(), "log")}
	log, err := os.Create(d.log)
	require.NoError(t, err)
	cmd := exec.Command(program[0], program[1:]...)
	cmd.Stdout, cmd.Stderr = log, log
	require.NoError(t, cmd.Start())
	d.process = cmd.Process
	t.Cleanup(func() {
		_ = cmd.Process.Signal(syscall.SIGKILL)
		_ = cmd.Wait()
		if _ = os.RemoveAll(filepath.Dir(socketPath)); t.Failed() {
			t.Log(d.output())
		}
	})
	return d
}

func startDaemon(t *testing.T, program ...string) *daemon {
	d := startProgram(t, program...)
	eventually(t, "the socket", func() bool {
		var err error
		d.Context, err = system.New().EstablishContext(t.Context())
		return err == nil
	})
	t.Cleanup(func() { _ = d.Release() })
	return d
}

// startOurs starts cardbridge with --backend auto, which chooses USB because the guest runs no pcscd.
func startOurs(t *testing.T) *daemon {
	return startDaemon(t, "/cardbridge", "serve", "--listen", "127.0.0.1:0", "--pcsc-socket", socketPath)
}

func (d *daemon) output() string {
	text, _ := os.ReadFile(d.log)
	return string(text)
}

// find returns the listed name that has part in it, or "".
func (d *daemon) find(part string) string {
	names, _ := d.ListReaders(d.T.Context())
	if at := slices.IndexFunc(names, func(name string) bool { return strings.Contains(name, part) }); at >= 0 {
		return names[at]
	}
	return ""
}

func (d *daemon) awaitReader(part string) (name string) {
	eventually(d.T, "a reader named "+part, func() bool { name = d.find(part); return name != "" })
	return name
}

func (d *daemon) awaitNoReader(part string) {
	eventually(d.T, "no reader named "+part, func() bool { return d.find(part) == "" })
}

func (d *daemon) awaitCard(name string, present bool) {
	was := map[bool]pcsc.State{true: pcsc.StateEmpty, false: pcsc.StatePresent}[present]
	require.NoError(d, d.GetStatusChange(d.T.Context(), []pcsc.ReaderState{{Reader: name, Current: was}}, time.Minute), name)
}

type connection struct {
	pcsc.Card
	t        *testing.T
	protocol pcsc.Protocol
}

func (d *daemon) connect(name string) connection {
	d.awaitCard(name, true)
	card, protocol, err := d.Connect(d.T.Context(), name, pcsc.ShareShared, pcsc.ProtocolT0|pcsc.ProtocolT1)
	require.NoError(d, err, name)
	return connection{card, d.T, protocol}
}

func (c connection) send(command []byte) ([]byte, error) {
	return c.Transmit(c.t.Context(), c.protocol, command)
}
