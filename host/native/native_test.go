package native

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/host"
	"cardbridge/permissions"
	"cardbridge/rm"
)

const site = "https://a.example"

func config(home, release string, idleExit time.Duration) Config {
	log, backend := slog.New(slog.DiscardHandler), rm.New()
	authority := permissions.New(permissions.Config{Log: log, Ask: func(context.Context, permissions.Question) (permissions.Decision, error) {
		return permissions.Once, nil
	}})
	return Config{
		Home: home, Release: release, IdleExit: idleExit, Backend: backend, Authority: authority, Log: log,
		Host: host.New(host.Config{Backend: backend, Authority: authority, Log: log}),
	}
}

// TestMain lets a relay start this binary as its daemon.
func TestMain(m *testing.M) {
	if len(os.Args) == 3 && os.Args[1] == "say" {
		fmt.Print(os.Args[2])
		return
	} else if len(os.Args) != 3 || os.Args[1] != "daemon" {
		os.Exit(m.Run())
	}
	d, err := Listen(context.Background(), config(os.Args[2], "0.10.0", time.Minute))
	if err == nil {
		_, err = os.CreateTemp(os.Args[2], "started")
	}
	if err != nil {
		fmt.Println(err)
		return
	}
	fmt.Println(Ready)
	d.Serve(context.Background())
}

// newHome returns a state folder whose path is too long for a socket's address.
func newHome(t *testing.T) string {
	// This is not t.TempDir, whose removal fails the test if a withdrawn prompt or a daemon's
	// process is still writing there.
	folder, err := os.MkdirTemp("", "native")
	require.NoError(t, err)
	home := filepath.Join(folder, strings.Repeat(" Åsa", 25))
	t.Cleanup(func() {
		_, _ = askAll(home, opening{Kind: kindReplace})
		_ = os.RemoveAll(folder)
	})
	return home
}

func serve(t *testing.T, c Config) (*Daemon, <-chan struct{}) {
	d, err := Listen(t.Context(), c)
	require.NoError(t, err)
	done := make(chan struct{})
	go func() {
		defer close(done)
		d.Serve(t.Context())
	}()
	t.Cleanup(func() { <-done })
	return d, done
}

// browser is the browser's end of a relay.
type browser struct {
	t *testing.T
	io.WriteCloser
	io.Reader
}

func launch(t *testing.T, home string, daemon ...string) browser {
	if daemon == nil {
		daemon = []string{os.Args[0], "daemon", home}
	}
	relayIn, in := io.Pipe()
	out, relayOut := io.Pipe()
	go func() {
		if err := (Relay{Home: home, Release: "0.10.0", Daemon: daemon}).Run(t.Context(), relayIn, relayOut); err != nil {
			relayIn.CloseWithError(err)
		}
		_ = relayOut.Close()
	}()
	t.Cleanup(func() { _ = in.Close() })
	return browser{t, in, out}
}

func (b browser) say(messages ...string) string {
	for _, message := range messages {
		assert.NoError(b.t, writeFrame(b, []byte(message)))
	}
	reply, err := readFrame(b, maxToBrowser)
	assert.NoError(b.t, err)
	return string(reply)
}

const (
	status = `{"version":1,"kind":"status"}`
	asPage = `{"version":1,"kind":"page","origin":"` + site + `"}`
	hello  = `{"op":"hello","version":1}`
)

func (b browser) establish() browser {
	b.say(asPage, hello)
	assert.Contains(b.t, b.say(`{"id":1,"op":"establishContext"}`), `"context"`)
	return b
}

func TestRelaysThatStartTogetherGetOneDaemon(t *testing.T) {
	home := newHome(t)
	var browsers sync.WaitGroup
	for range 8 {
		browsers.Go(func() { launch(t, home).establish() })
	}
	browsers.Wait()
	started, err := filepath.Glob(filepath.Join(home, "started*"))
	require.NoError(t, err)
	assert.Len(t, started, 1)
	if runtime.GOOS == "windows" {
		return // Windows has no file modes
	}
	for path, mode := range map[string]os.FileMode{runFolder(home): 0o700, filepath.Join(runFolder(home), mainSocket): 0o600} {
		info, err := os.Stat(path)
		require.NoError(t, err)
		assert.Equal(t, mode, info.Mode().Perm())
	}
}

func TestADaemonThatWasKilledIsReplaced(t *testing.T) {
	home := newHome(t)
	killed, status, err := startDetached([]string{os.Args[0], "daemon", home})
	require.NoError(t, err)
	_, err = status.Read(make([]byte, 1))
	require.NoError(t, err)
	require.NoError(t, killed.Process.Kill())
	_ = killed.Wait()
	require.FileExists(t, filepath.Join(runFolder(home), mainSocket))
	running, err := Inspect(home)
	require.NoError(t, err)
	assert.Empty(t, running)
	launch(t, home).establish()
}

func TestAnOlderDaemonGoesOnlyWhenItIsIdleAndOnDemand(t *testing.T) {
	idle, busy, byHand := newHome(t), newHome(t), newHome(t)
	serve(t, config(idle, "0.9.0", time.Hour))
	assert.Contains(t, launch(t, idle).say(status), "0.10.0")

	serve(t, config(busy, "0.9.0", time.Hour))
	page, _, err := dial(filepath.Join(runFolder(busy), mainSocket))
	require.NoError(t, err)
	defer page.Close()
	assert.Contains(t, launch(t, busy).say(status), "0.9.0")

	serve(t, config(byHand, "0.9.0", 0))
	assert.Contains(t, launch(t, byHand).say(status), "0.9.0")
}

func TestAnOnDemandDaemonExitsWhenIdle(t *testing.T) {
	home := newHome(t)
	_, done := serve(t, config(home, "0.10.0", time.Millisecond))
	<-done
	assert.NoFileExists(t, filepath.Join(runFolder(home), mainSocket))
}

func TestServeReplacesAnOnDemandDaemonAndRunsAlongsideAnother(t *testing.T) {
	home := newHome(t)
	cutOff := launch(t, home).establish()
	first, _ := serve(t, config(home, "1.0.0", 0))
	_, err := cutOff.Read(make([]byte, 1))
	require.ErrorIs(t, err, io.EOF)
	second, _ := serve(t, config(home, "2.0.0", 0))
	assert.Equal(t, []bool{true, false}, []bool{first.IsMain(), second.IsMain()})
	assert.Contains(t, launch(t, home).say(status), "1.0.0")

	launch(t, home).establish()
	_, err = second.config.Authority.Visit(site).Request(t.Context(), "")
	require.NoError(t, err)
	once, err := Sync(home)
	require.NoError(t, err)
	assert.Len(t, once, 2)
	revoked, err := Revoke(home, site, "")
	require.NoError(t, err)
	assert.Equal(t, 2, revoked)
}

func TestADaemonThatCannotStartIsExplainedToThePopupOnly(t *testing.T) {
	home := newHome(t)
	assert.Regexp(t, "SCARD_E_NO_SERVICE.*native.* did not start", launch(t, home, os.Args[0], "say", "").say(status))
	assert.Contains(t, launch(t, home, os.Args[0], "say", "disk full").say(status), "disk full")
	toPage := launch(t, home, os.Args[0], "say", "").say(asPage)
	assert.Contains(t, toPage, "SCARD_E_NO_SERVICE")
	assert.NotContains(t, toPage, filepath.Base(os.Args[0]))
}

func TestBadOpeningsAndMessagesAreToldWhy(t *testing.T) {
	home := newHome(t)
	serve(t, config(home, "0.10.0", 0))
	for opening, want := range map[string]string{
		`{"version":2,"kind":"page"}`: "update and restart the program", `{"version":1,"kind":"page","origin":"null"}`: "SECURITY",
		`{"version":1,"kind":"replace"}`: "BAD_REQUEST", hello: "BAD_REQUEST",
	} {
		assert.Contains(t, launch(t, home).say(opening), want)
	}

	b := launch(t, home).establish()
	assert.Contains(t, b.say(`{"id":2,"version":1,"kind":"status","origin":"https://other.example"}`), "BAD_REQUEST", "a page cannot open again")
	go func() {
		_, _ = b.Write(append(binary.NativeEndian.AppendUint32(nil, 1<<31), make([]byte, 2*host.MaxMessage)...))
	}()
	assert.Contains(t, b.say(), "at most")
}

func TestNoFrameIsOverTheBrowsersLimit(t *testing.T) {
	var out bytes.Buffer
	require.Error(t, writeFrame(&out, make([]byte, maxToBrowser+1)))
	assert.Zero(t, out.Len())
}
