package native

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"cardbridge/internal/sys/child"

	"cardbridge/internal/sys/localsocket"
)

// probeVariable is an environment variable that makes a relay report its release and exit,
// without starting a daemon or creating a file.
const probeVariable = "CARDBRIDGE_PROBE"

// answerProbe reports the release if the relay was started by [Probe], and returns whether it
// was.
func (r Relay) answerProbe(out io.Writer) bool {
	probed := os.Getenv(probeVariable) != ""
	if probed {
		_ = writeJSON(out, report{Release: r.Release})
	}
	return probed
}

// Probe starts a program as a browser would, and returns its release if it is a cardbridge.
func Probe(ctx context.Context, program string, arguments []string) (release string, err error) {
	ctx, cancel := context.WithTimeout(ctx, peerTimeout)
	defer cancel()
	out, stderr := firstBytes{}, firstBytes{}
	cmd := child.Command(ctx, program, arguments...)
	cmd.Env, cmd.Stdout, cmd.Stderr, cmd.WaitDelay = append(os.Environ(), probeVariable+"=1"), &out, &stderr, time.Second
	if err := cmd.Start(); err != nil {
		return "", fmt.Errorf("it does not start: %w", errors.Unwrap(err))
	}
	_ = cmd.Wait() // the output matters, and not the exit status
	var r report
	switch firstLine, _, _ := strings.Cut(string(stderr), "\n"); {
	case readJSON(bytes.NewReader(out), &r) == nil && r.Release != "":
		return r.Release, nil
	case len(out) > 0:
		return "", errors.New("what it writes is not cardbridge's native message")
	case ctx.Err() != nil:
		return "", errors.New("it does not answer")
	default:
		return "", fmt.Errorf("it ends at once (%s), saying %s", cmd.ProcessState, cmp.Or(firstLine, "nothing"))
	}
}

// firstBytes is a writer that keeps only the beginning of what it is given.
type firstBytes []byte

func (b *firstBytes) Write(data []byte) (int, error) {
	const kept = 512
	*b = append(*b, data[:min(len(data), kept-len(*b))]...)
	return len(data), nil
}

// Running describes a daemon.
type Running struct {
	Release string
	// Readers maps each reader's name to whether it holds a card.
	Readers map[string]bool
	// Unchecked lists those of them whose card the daemon cannot see, because it has not claimed them.
	Unchecked []string
}

// Inspect describes the user's daemons. It fails if one of them hangs.
func Inspect(home string) (daemons []Running, err error) {
	reports, err := askAll(home, opening{Kind: kindStatus})
	for _, r := range reports {
		if r.Release == "" {
			continue // the socket is stale
		}
		daemon := Running{Release: r.Release, Readers: map[string]bool{}}
		for _, reader := range r.Readers {
			daemon.Readers[reader.Name] = reader.HasCard
			if reader.Unchecked {
				daemon.Unchecked = append(daemon.Unchecked, reader.Name)
			}
		}
		daemons = append(daemons, daemon)
	}
	return daemons, err
}

// HungError is the error for a daemon that does not answer.
type HungError struct {
	Socket string
	// ProcessID is 0 if it is not known.
	ProcessID int
}

func (e *HungError) Error() string {
	return fmt.Sprintf("the cardbridge at %s does not answer; end that process", e.Socket)
}

// listeningProcess asks the system which of this user's processes has the socket, so it needs no
// answer from that process.
func listeningProcess(path string) int {
	conn, err := localsocket.Dial(path)
	if err != nil {
		return 0
	}
	defer conn.Close()
	if localsocket.CheckSameUser(conn) != nil {
		return 0
	}
	return localsocket.PeerProcessID(conn)
}
