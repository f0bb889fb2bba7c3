package native

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/gofrs/flock"

	"cardbridge/permissions"
)

// Ready is the line that a daemon prints once it is listening. Any other line is the reason
// why it could not start.
const Ready = "ready"

// Relay is the program that a browser starts.
type Relay struct {
	Home    string
	Release string
	// Daemon is the command line that starts an on-demand daemon.
	Daemon []string
	// Policy, if set, reads the administrator's policy.
	Policy func() (permissions.Policy, error)
}

// Run copies messages between the browser and the daemon until either disconnects. It writes
// only whole frames to out.
func (r Relay) Run(ctx context.Context, in io.Reader, out io.Writer) error {
	if r.answerProbe(out) {
		return nil
	}
	first, in := peekOpening(in)
	if first.Kind == kindWebEID && first.Version <= openingVersion {
		return writeJSON(out, r.answerWebEID(first))
	}
	conn, running, err := r.connect(ctx)
	if err != nil {
		explain(first, out, err)
		return err
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Time{})
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	go func() {
		// After a failed write, conn stays open so that the daemon's last message can still be
		// read.
		if _, err := io.Copy(conn, in); err == nil {
			_ = conn.Close()
		}
	}()
	for replies, first := bufio.NewReader(conn), true; ; first = false {
		message, err := readFrame(replies, maxToBrowser+1)
		if err != nil {
			return nil
		}
		if first {
			message = r.withInstalled(message, running)
		}
		if err := writeFrame(out, message); err != nil {
			return err
		}
	}
}

// peekOpening returns the browser's first message, and a stream that still begins with it. A
// message that cannot be decoded is the zero opening here, and is left for the daemon to refuse.
func peekOpening(in io.Reader) (opening, io.Reader) {
	var o opening
	var seen bytes.Buffer
	if err := readJSON(io.TeeReader(in, &seen), &o); err != nil {
		o = opening{}
	}
	return o, io.MultiReader(&seen, in)
}

// explain tells the browser that the daemon could not start. Only the popup gets the cause,
// because it may contain file paths, which a site must not learn.
func explain(first opening, out io.Writer, cause error) {
	message := "the cardbridge program could not start; the extension's popup says why"
	if first.Kind != "" && !first.isPage() {
		message = cause.Error()
	}
	_ = writeJSON(out, failed("SCARD_E_NO_SERVICE", message))
}

func (r Relay) connect(ctx context.Context) (conn net.Conn, running banner, err error) {
	path := filepath.Join(runFolder(r.Home), mainSocket)
	if conn, running, err = r.dialAfterRestart(ctx, path); err == nil {
		if !r.supersedes(running) {
			return conn, running, nil
		}
		_ = conn.Close()
	} else if errors.Is(err, os.ErrDeadlineExceeded) {
		return nil, running, fmt.Errorf("the cardbridge at %s does not answer; end that process", path)
	}

	// Relays that start at the same time take this lock in turn. The first starts the daemon,
	// and the others find it running.
	if err := makePrivate(runFolder(r.Home)); err != nil {
		return nil, running, err
	}
	ctx, cancel := context.WithTimeout(ctx, 2*peerTimeout)
	defer cancel()
	lock := flock.New(filepath.Join(runFolder(r.Home), "start.lock"))
	if _, err := lock.TryLockContext(ctx, lockInterval); err != nil {
		return nil, running, fmt.Errorf("waiting for %s: %w", lock.Path(), err)
	}
	defer lock.Close()
	if conn, running, err = dial(path); err == nil && r.supersedes(running) {
		// Ask an older daemon to exit. A busy one stays and is used, because disconnecting its
		// pages would do more harm than delaying the update.
		_, _ = ask(conn, opening{Kind: kindRetire})
		conn, running, err = dial(path)
	}
	if err == nil {
		return conn, running, nil
	}
	if err := r.startDaemon(ctx); err != nil {
		return nil, running, fmt.Errorf("%s did not start: %w", r.Daemon[0], err)
	}
	return dial(path)
}

func (r Relay) startDaemon(ctx context.Context) error {
	daemon, status, err := startDetached(r.Daemon)
	if err != nil {
		return err
	}
	defer context.AfterFunc(ctx, func() { _ = daemon.Process.Kill() })()
	line, _ := bufio.NewReader(status).ReadString('\n')
	go func() { _ = daemon.Wait() }()
	switch line = strings.TrimSpace(line); line {
	case Ready:
		return nil
	case "":
		return errors.New("it exited without a word; run cardbridge serve in a terminal to see why")
	}
	return errors.New(line)
}

// startDetached starts a program that can outlive this process, and returns its standard
// output.
func startDetached(command []string) (program *exec.Cmd, out io.Reader, err error) {
	for _, attributes := range detached {
		program = exec.Command(command[0], command[1:]...)
		program.SysProcAttr = new(attributes)
		if out, err = program.StdoutPipe(); err == nil {
			err = program.Start()
		}
		if !errors.Is(err, os.ErrPermission) {
			break
		}
	}
	return program, out, err
}
