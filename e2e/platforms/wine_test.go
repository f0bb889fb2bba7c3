//go:build e2e && linux

package platforms

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
)

// Debian's wine64 alone has these; the scripts in /usr/bin belong to another package.
const (
	wineLoader = "/usr/lib/wine/wine64"
	wineServer = "/usr/lib/wine/wineserver64"
)

const dllOverrides = "WINEDLLOVERRIDES=mscoree,mshtml,winemenubuilder.exe,winex11.drv=d;winscard=n"

var (
	// winePrefix is one Windows machine for the whole run, so tests share its registry.
	winePrefix = filepath.Join(os.Getenv(rig.ScratchVariable), "wine")
	// windowsBinary is the program under test, built as it ships. It exists after useWine.
	windowsBinary = filepath.Join(os.Getenv(rig.ScratchVariable), "cardbridge.exe")

	wineEnvironment = []string{
		"WINEPREFIX=" + winePrefix, "WINESERVER=" + wineServer, "WINEDEBUG=-all",
		dllOverrides + ";ncrypt=b",
	}
	forWindows = []string{"GOOS=windows", "GOARCH=amd64", "CGO_ENABLED=0"}
)

// wine is like rig.Command, for a Windows program. The program is a Linux path, or the name of one of
// Wine's own, such as reg.
func wine(t testing.TB, environment []string, program string, arguments ...string) *exec.Cmd {
	useWine(t)
	return rig.Command(slices.Concat(wineEnvironment, environment), wineLoader, append([]string{program}, arguments...)...)
}

// windowsPath is what a Windows program calls an absolute Linux path.
func windowsPath(path string) string {
	if inside, ok := strings.CutPrefix(path, filepath.Join(winePrefix, "drive_c")); ok {
		return "C:" + strings.ReplaceAll(inside, "/", `\`)
	}
	return "Z:" + strings.ReplaceAll(path, "/", `\`)
}

func useWine(t testing.TB) {
	require.NoError(t, setUpWine(), "make test installs what is missing")
}

var setUpWine = sync.OnceValue(func() error {
	built := make(chan error)
	go func() {
		built <- rig.RunBuildStep(rig.Command(forWindows, "go", "build", "-trimpath", "-o", windowsBinary, "./cmd/cardbridge"))
	}()
	return errors.Join(bootWine(), <-built)
})

// bootWine leaves the server and Wine's services running, which saves a second
// for each program. They end with the tests' process namespace.
func bootWine() error {
	if err := os.Mkdir(winePrefix, 0o700); err != nil {
		return err
	}
	// Their output is not captured, because the daemons that they start would hold the pipes open.
	for _, cmd := range []*exec.Cmd{
		rig.Command(wineEnvironment, wineServer, "--persistent"),
		rig.Command(wineEnvironment, wineLoader, "wineboot", "--init"),
	} {
		if err := cmd.Run(); err != nil {
			return fmt.Errorf("%s: %w", cmd, err)
		}
	}
	return installDLL("bcryptprimitives.dll", "e2e/platforms/testdata/bcryptprimitives.c")
}

// installDLL compiles a library into the system folder.
func installDLL(name string, arguments ...string) error {
	target := filepath.Join(winePrefix, "drive_c/windows/system32", name)
	return rig.RunBuildStep(rig.Command(nil, "x86_64-w64-mingw32-gcc", append([]string{"-shared", "-Wall", "-Werror", "-o", target}, arguments...)...))
}

func TestWindowsBinaryTalksToASimulatedCard(t *testing.T) {
	home := "CARDBRIDGE_HOME=" + windowsPath(t.TempDir())
	answer := rig.Succeed(t, wine(t, []string{home}, windowsBinary, "send", "--sim", "generic:piv", "00A4040009A0000003080000100000"))
	assert.Regexp(t, "9000\n$", answer)
}
