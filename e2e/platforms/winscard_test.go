//go:build e2e && linux

package platforms

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/e2e/standin"
	"cardbridge/internal/testing/testcard"
	"cardbridge/rm"
	"cardbridge/rm/vpcd"
	"cardbridge/sim"
)

const standInSource = "e2e/platforms/testdata/pcsc.c"

// standIn is a system's smart card service, with the empty reader vpcdReader.
type standIn struct {
	*standin.Service
	manager     *rm.Manager
	environment []string // leads the stand-in library to it
}

func startStandIn(t testing.TB, system standin.System) standIn {
	manager := rm.New()
	reader, err := vpcd.Listen(manager, rig.VPCDAddress)
	require.NoError(t, err)
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	require.NoError(t, err)
	service := standin.New(system, manager)
	go service.Serve(listener)
	t.Cleanup(func() {
		service.Stop()
		_, _, _ = listener.Close(), reader.Close(), manager.Close()
	})
	return standIn{service, manager, []string{fmt.Sprint("STANDIN_PORT=", listener.Addr().(*net.TCPAddr).Port)}}
}

// buildGuestTests compiles the tests of pcsc/system that need a stand-in library.
func buildGuestTests(t *testing.T, environment []string, name string) string {
	program := filepath.Join(t.TempDir(), name)
	require.NoError(t, rig.RunBuildStep(rig.Command(environment, "go", "test", "-c", "-vet=off", "-tags", "guest", "-o", program, "./pcsc/system")))
	return program
}

// runGuestTests adds a second reader, and runs them.
func (s standIn) runGuestTests(t *testing.T, cmd *exec.Cmd) {
	const name = "Żweiter Leser 💳"
	second := sim.NewReader(name)
	second.Insert(testcard.New(testcard.OnlyT0))
	require.NoError(t, second.Plug(s.manager))
	cmd.Args = append(cmd.Args, "-test.v", "-test.run=^TestStandIn")
	cmd.Env = append(append(cmd.Env, s.environment...), "STANDIN_VPCD="+rig.VPCDAddress, "STANDIN_SECOND_READER="+name)
	output := rig.Succeed(t, cmd)
	assert.Contains(t, output, "--- PASS: TestStandInBehaviour ")
	assert.Contains(t, output, "--- PASS: TestStandInWithTwoReaders ")
}

var installWinSCard = sync.OnceValue(func() error { return installDLL("winscard.dll", standInSource, "-lws2_32") })

func startWinSCard(t testing.TB) standIn {
	useWine(t)
	require.NoError(t, installWinSCard())
	return startStandIn(t, standin.Windows)
}

// windowsReader returns the environment in which a Windows program sees the empty reader rig.VPCDReader.
// rig.InsertOverVPCD puts a card into it.
func windowsReader(t testing.TB) (environment []string) { return startWinSCard(t).environment }

// windowsCard is windowsReader with the test card in it, for as long as the test runs.
func windowsCard(t testing.TB) (environment []string) {
	s := startWinSCard(t)
	t.Cleanup(rig.InsertOverVPCD(t, testcard.New(testcard.BothProtocols)))
	rig.AwaitCard(t, rig.Establish(t, s.manager))
	return s.environment
}

func TestWindowsBinaryTalksToACardThroughWinSCard(t *testing.T) {
	environment := append(windowsCard(t), "CARDBRIDGE_HOME="+windowsPath(t.TempDir()))
	require.Equal(t, "01029000\n", rig.Succeed(t, wine(t, environment, windowsBinary, "send", "00EE0102")))
}

func TestSystemBehaviourOnWinSCard(t *testing.T) {
	s := startWinSCard(t)
	// The Windows binary is built with -trimpath too, so the two share compiled packages.
	program := buildGuestTests(t, append([]string{"GOFLAGS=-trimpath"}, forWindows...), "system.exe")
	// A library of that name beside the program must not be the one that loads.
	decoy, err := os.ReadFile(filepath.Join(winePrefix, "drive_c/windows/system32/bcryptprimitives.dll"))
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(filepath.Join(filepath.Dir(program), "winscard.dll"), decoy, 0o600))
	s.runGuestTests(t, wine(t, nil, program))
}

func TestWindowsBinaryWithTheServiceStopped(t *testing.T) {
	s := startWinSCard(t)
	s.Stop()
	environment := append(s.environment, "CARDBRIDGE_HOME="+windowsPath(t.TempDir()))
	setStart := func(value string) {
		rig.Succeed(t, wine(t, nil, "reg", "add", `HKLM\SYSTEM\CurrentControlSet\Services\SCardSvr`, "/v", "Start", "/t", "REG_DWORD", "/d", value, "/f"))
	}
	const onDemand, disabled = "3", "4"
	setStart(disabled)
	_, complaint, status := rig.Run(t, wine(t, environment, windowsBinary, "readers"))
	assert.NotZero(t, status)
	assert.Contains(t, complaint, "Set-Service SCardSvr")
	assert.NotContains(t, complaint, "USB")

	setStart(onDemand)
	assert.JSONEq(t, "[]", rig.Succeed(t, wine(t, environment, windowsBinary, "readers", "--json")))
}

func TestWindowsBinaryHasNoUSBBackend(t *testing.T) {
	_, complaint, status := rig.Run(t, wine(t, []string{"CARDBRIDGE_HOME=" + windowsPath(t.TempDir())}, windowsBinary, "serve", "--backend", "usb"))
	assert.NotZero(t, status)
	assert.Contains(t, complaint, "for Linux; on windows use --backend system")
}
