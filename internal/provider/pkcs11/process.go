package pkcs11

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"sync"
	"time"

	"cardbridge/internal/sys/child"

	"cardbridge/internal/provider"
)

// exitTimeout is how long a child has to finalize its module. It is not simply killed, because
// pcscd resets the card of a program that dies, which would disturb the card's other users.
const exitTimeout = time.Second

// process is the parent's side of a child. A child takes one request.
type process struct {
	path     string
	requests io.WriteCloser
	replies  *bufio.Scanner
	// removeSettings may be called as soon as the module has been initialized.
	removeSettings func()
	// stop returns when the child has ended. It must be called, and may be called again.
	stop func()
	// kill is like stop, for a child that has had a PIN and need not reset the card.
	kill func()
}

func startProcess(ctx context.Context, config Config, path string) (_ *process, err error) {
	command, err := commandFor(path, config.Command)
	if err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			err = fmt.Errorf("%w: cannot start a process for %s: %w", provider.ErrModuleFailed, path, err)
		}
	}()
	var variables []string
	var done func()
	if config.Environment != nil {
		if variables, done, err = config.Environment(ctx); err != nil {
			return nil, err
		}
	}
	if done == nil {
		done = func() {}
	}
	forOpenSC, removeSettings, err := configureOpenSC()
	if err != nil {
		done()
		return nil, err
	}
	removeSettings = sync.OnceFunc(removeSettings)

	// Standard error is discarded, because a module may print the PIN there.
	cmd := child.Command(context.Background(), command[0], command[1:]...)
	cmd.Env = slices.Concat(os.Environ(), variables, forOpenSC)
	requests, errIn := cmd.StdinPipe()
	replies, errOut := cmd.StdoutPipe()
	if err = errors.Join(errIn, errOut); err == nil {
		err = cmd.Start()
	}
	if err != nil {
		removeSettings()
		done()
		return nil, err
	}
	stop := sync.OnceFunc(func() {
		kill := time.AfterFunc(exitTimeout, func() { _ = cmd.Process.Kill() })
		_ = requests.Close()
		_ = cmd.Wait()
		kill.Stop()
		removeSettings()
		done()
	})
	kill := func() {
		_ = cmd.Process.Kill()
		stop()
	}
	return &process{path, requests, replyLines(replies), removeSettings, stop, kill}, nil
}

// ask sends the request and waits for its first reply. After an error the child has been stopped.
func (p *process) ask(ctx context.Context, timeout time.Duration, r request, login provider.Login) (reply, error) {
	return p.await(ctx, timeout, func() {
		_ = writeRequest(p.requests, r, login) // if this fails then the child has died, and the read reports that
	})
}

// next is like ask, for a further reply.
func (p *process) next(ctx context.Context, timeout time.Duration) (reply, error) {
	return p.await(ctx, timeout, func() {})
}

func (p *process) await(ctx context.Context, timeout time.Duration, write func()) (reply, error) {
	if err := ctx.Err(); err != nil {
		p.stop()
		return reply{}, err
	}
	limited, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	// Stopping the child closes both pipes, which ends a write or a read that is waiting.
	keepRunning := context.AfterFunc(limited, p.stop)
	write()
	answer, err := readReply(p.replies)
	if keepRunning() && err == nil {
		p.removeSettings()
		return answer, nil
	}
	timedOut := limited.Err() != nil
	p.stop()
	if ctx.Err() != nil {
		return reply{}, ctx.Err()
	}
	if timedOut {
		err = fmt.Errorf("did not answer within %v", timeout)
	}
	return reply{}, fmt.Errorf("%w: %s %w; try again, or update the card's software", provider.ErrModuleFailed, p.path, err)
}
