package native

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"time"
)

// probeVariable makes a relay give its release and exit, with no daemon and no file made.
const probeVariable = "CARDBRIDGE_PROBE"

// answerProbe reports whether this run was one.
func (r Relay) answerProbe(out io.Writer) bool {
	probed := os.Getenv(probeVariable) != ""
	if probed {
		_ = writeJSON(out, report{Release: r.Release})
	}
	return probed
}

// Probe starts a program as a browser would, and returns its release if it is a cardbridge.
func Probe(ctx context.Context, program string, arguments []string) (release string, err error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	out, complaints := firstBytes{}, firstBytes{}
	cmd := exec.CommandContext(ctx, program, arguments...)
	cmd.Env, cmd.Stdout, cmd.Stderr, cmd.WaitDelay = append(os.Environ(), probeVariable+"=1"), &out, &complaints, time.Second
	if err := cmd.Start(); err != nil {
		return "", fmt.Errorf("it does not start: %w", errors.Unwrap(err))
	}
	_ = cmd.Wait() // its answer is what counts
	var r report
	switch complaint, _, _ := strings.Cut(string(complaints), "\n"); {
	case readJSON(bytes.NewReader(out), &r) == nil && r.Release != "":
		return r.Release, nil
	case len(out) > 0:
		return "", errors.New("what it writes is not cardbridge's native message")
	case ctx.Err() != nil:
		return "", errors.New("it does not answer")
	default:
		return "", fmt.Errorf("it ends at once (%s), saying %s", cmd.ProcessState, cmp.Or(complaint, "nothing"))
	}
}

// firstBytes drops all but the start of what is written to it.
type firstBytes []byte

func (b *firstBytes) Write(data []byte) (int, error) {
	const kept = 512
	*b = append(*b, data[:min(len(data), kept-len(*b))]...)
	return len(data), nil
}

// Running describes a daemon.
type Running struct {
	Release string
	// Readers says for each whether it holds a card.
	Readers map[string]bool
}

// Inspect describes the user's daemons. It fails if one of them hangs.
func Inspect(home string) (daemons []Running, err error) {
	reports, err := askAll(home, opening{Kind: kindStatus})
	for _, r := range reports {
		if r.Release == "" {
			continue // it left its socket behind
		}
		daemon := Running{r.Release, map[string]bool{}}
		for _, reader := range r.Readers {
			daemon.Readers[reader.Name] = reader.HasCard
		}
		daemons = append(daemons, daemon)
	}
	return daemons, err
}
