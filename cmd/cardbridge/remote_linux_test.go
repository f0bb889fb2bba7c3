package main

import (
	"bufio"
	"io"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/coder/websocket"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// asProgram makes the test binary the program, for the tests of signals and exit statuses.
const asProgram = "CARDBRIDGE_TEST_AS_PROGRAM"

func init() {
	if os.Getenv(asProgram) != "" {
		main()
		os.Exit(0)
	}
}

type remoteProcess struct {
	*exec.Cmd
	t       *testing.T
	address *url.URL
	output  *bufio.Scanner
}

func startRemote(t *testing.T, arguments ...string) *remoteProcess {
	return startRemoteBy(t, "env", arguments...)
}

func startRemoteBy(t *testing.T, starter string, arguments ...string) *remoteProcess {
	cmd := exec.Command(starter, append([]string{os.Args[0], "remote", "--listen=127.0.0.1:0"}, arguments...)...)
	cmd.Env = append(os.Environ(), asProgram+"=1", "CARDBRIDGE_HOME="+t.TempDir(), "GORACE=atexit_sleep_ms=0")
	_, err := cmd.StdinPipe() // a command that reads it ends with the test
	require.NoError(t, err)
	output, err := cmd.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, cmd.Start())
	t.Cleanup(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	})
	p := &remoteProcess{Cmd: cmd, t: t, output: bufio.NewScanner(output)}
	first := p.line()
	require.Regexp(t, `^http://127\.0\.0\.1:\d+/#\S{16,}$`, first)
	p.address, err = url.Parse(first)
	require.NoError(t, err)
	return p
}

func (p *remoteProcess) line() string {
	require.True(p.t, p.output.Scan(), "it has ended")
	return p.output.Text()
}

func (p *remoteProcess) status() int {
	_ = p.Wait()
	return p.ProcessState.ExitCode()
}

func TestRemoteRunsACommandWithASocketOfItsOwn(t *testing.T) {
	const script = `echo "$PCSCLITE_CSOCK_NAME"; read -r line`
	first, second := startRemote(t, "--", "sh", "-c", script), startRemote(t, "--", "sh", "-c", script)
	socket := first.line()
	assert.NotEqual(t, socket, second.line())
	assert.NotEqual(t, first.address.Fragment, second.address.Fragment)
	for path, mode := range map[string]os.FileMode{socket: os.ModeSocket | 0o600, filepath.Dir(socket): os.ModeDir | 0o700} {
		info, err := os.Stat(path)
		require.NoError(t, err)
		assert.Equal(t, mode, info.Mode())
	}
	for _, p := range []*remoteProcess{first, second} {
		require.NoError(t, p.Process.Signal(syscall.SIGTERM))
		assert.Equal(t, 128+int(syscall.SIGTERM), p.status())
	}
	assert.NoDirExists(t, filepath.Dir(socket))
}

func TestRemoteEndsWithItsCommandsStatus(t *testing.T) {
	for script, status := range map[string]int{"true": 0, "exit 7": 7, "kill -KILL $$": 137} {
		assert.Equal(t, status, startRemote(t, "--", "sh", "-c", script).status(), script)
	}
}

func TestRemoteLeavesSignalsToItsCommand(t *testing.T) {
	// If the tests run under nohup, a child would ignore SIGHUP too, unless this process handles it.
	hangUps := make(chan os.Signal, 1)
	signal.Notify(hangUps, syscall.SIGHUP)
	defer signal.Stop(hangUps)
	for _, sent := range []syscall.Signal{syscall.SIGINT, syscall.SIGQUIT, syscall.SIGTERM, syscall.SIGHUP} {
		p := startRemote(t, "--", "sh", "-c", `trap 'test -S "$PCSCLITE_CSOCK_NAME" && exit 9' INT QUIT TERM HUP; echo ready; while sleep 0.01; do :; done`)
		p.line()
		require.NoError(t, p.Process.Signal(sent))
		assert.Equal(t, 9, p.status(), sent)
	}
	assert.Zero(t, startRemoteBy(t, "nohup", "--", "sh", "-c", "kill -HUP $$").status(), "nohup holds for the command")
}

func TestRemoteKeepsItsSecretInTheTokenFile(t *testing.T) {
	file := filepath.Join(t.TempDir(), "token")
	secret := func() string {
		p := startRemote(t, "--token-file", file, "--", "true")
		require.Zero(t, p.status())
		return p.address.Fragment
	}
	assert.Equal(t, secret(), secret())
	info, err := os.Stat(file)
	require.NoError(t, err)
	assert.Equal(t, os.FileMode(0o600), info.Mode())
	const own = `a+b/c=%41#"<secret>`
	for _, text := range []string{own, "\ufeff" + own + " \r\n\r\n", "\xff\xfe" + strings.Join(strings.Split(own, ""), "\x00") + "\x00"} {
		require.NoError(t, os.WriteFile(file, []byte(text), 0o600))
		assert.Equal(t, own, secret())
	}
	require.NoError(t, os.Chmod(file, 0o644))
	out, err := execute(t, "remote", "--listen=127.0.0.1:0", "--token-file", file, "--", "true")
	require.NoError(t, err)
	assert.Contains(t, out, "chmod 600")
}

func TestRemoteNamesTheRemedyOfEachMistake(t *testing.T) {
	home := isolate(t)
	for name, text := range map[string]string{"empty": "", "short": "secret", "two": "0123456789abcdef\n0123456789abcdef", "long": strings.Repeat("s", 257)} {
		require.NoError(t, os.WriteFile(filepath.Join(home, name), []byte(text), 0o600))
	}
	t.Chdir(home)
	for line, want := range map[string]string{
		"--listen 0.0.0.0:0": "loopback only", "--listen :0": "loopback only",
		"bash": "put -- before", "-- no-such-program": "install it",
		"--token-file empty": "one word of 16 to 256", "--token-file short": "one word", "--token-file two": "one word", "--token-file long": "one word",
		"--token-file .": "is a directory", "--token-file missing/token": "no such file",
		"--pcsc-socket short": "is not a socket",
	} {
		out, err := execute(t, strings.Fields("remote --listen=127.0.0.1:0 "+line)...)
		assert.ErrorContains(t, err, want, line)
		assert.NotContains(t, out, "http://", line)
	}
}

func TestRemoteServesItsPageUnderAnyPrefix(t *testing.T) {
	socket := filepath.Join(t.TempDir(), "s")
	p := startRemote(t, "--pcsc-socket", socket)
	get := func(address *url.URL) (*url.URL, string) {
		response, err := http.Get(address.String())
		require.NoError(t, err)
		defer response.Body.Close()
		body, err := io.ReadAll(response.Body)
		require.NoError(t, err)
		require.Equal(t, http.StatusOK, response.StatusCode, address)
		assert.NotContains(t, string(body), p.address.Fragment)
		return response.Request.URL, response.Header.Get("Content-Type")
	}
	for _, prefix := range []string{"/", "/user/ada/proxy/27817/", "/user/ada/proxy/27817", "/a b", "/c:d"} {
		page, kind := get(p.address.ResolveReference(&url.URL{Path: prefix}))
		assert.Equal(t, strings.TrimSuffix(prefix, "/")+"/", page.Path)
		assert.Contains(t, kind, "text/html")
		_, kind = get(page.JoinPath("remote.js"))
		assert.Contains(t, kind, "javascript")
		link, _, err := websocket.Dial(t.Context(), page.JoinPath("link").String(), nil)
		require.NoError(t, err)
		require.NoError(t, link.Write(t.Context(), websocket.MessageText, []byte(`{"op":"hello","version":1}`)))
		_, answer, err := link.Read(t.Context())
		require.NoError(t, err)
		assert.Contains(t, string(answer), "wrong-secret")
		_ = link.CloseNow()
	}
	require.NoError(t, p.Process.Signal(syscall.SIGTERM))
	assert.Zero(t, p.status())
	assert.NoFileExists(t, socket)
}
