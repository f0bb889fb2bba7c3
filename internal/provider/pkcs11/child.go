package pkcs11

import (
	"errors"
	"io"
	"os/signal"
	"runtime"
	"sync/atomic"
	"syscall"
	"time"

	"cardbridge/internal/provider"
)

// tokenStore is what a child has loaded.
type tokenStore interface {
	// listTokens returns the tokens that could be read, and the first failure among the others.
	listTokens() ([]token, error)
	// unlock logs in, and lists the token as it is then.
	unlock(at *tokenRequest, login provider.Login) (token, error)
	// sign logs in, and calls signed with each signature for as long as that returns true.
	sign(at *tokenRequest, r *signRequest, login provider.Login, signed func([]byte) bool) error
	close()
}

func openStore(r request) (tokenStore, error) {
	if r.Module == keyStore {
		return openKeyStore(r.Readers)
	}
	return openLibrary(r.Module)
}

// ServeChild answers the parent's one request, and returns when in ends, which also happens when the
// parent dies. It returns then even if the module hangs, and the process must exit.
//
// The parent resets the card after a login, and only then kills the child. If in ends first, the
// parent may have died before it could, and so the child calls resetCard with the slot's name.
func ServeChild(in io.Reader, out io.Writer, resetCard func(slot string)) error {
	forbidCoreDumps()
	// Neither a write to a dead parent nor a signal to its whole group may end the child before the reset.
	signal.Ignore(syscall.SIGPIPE, syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP)
	r, login, err := readRequest(in)
	if errors.Is(err, io.EOF) {
		return nil
	} else if err != nil {
		return err
	}
	var abandoned atomic.Bool
	finished := make(chan struct{})
	go func() {
		defer close(finished)
		work(r, login, func(answer reply) bool { return writeReply(out, answer) == nil && !abandoned.Load() })
	}()
	_, _ = io.Copy(io.Discard, in)
	abandoned.Store(true)
	select {
	case <-finished:
	case <-time.After(exitTimeout):
	}
	if r.Token != nil && r.Token.Slot != "" {
		resetCard(r.Token.Slot)
	}
	return nil
}

func work(r request, login provider.Login, send func(reply) bool) {
	// The module is initialized without locking, and may keep state for each thread.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	if r.LoadOnly {
		send(reply{Failure: load(r.Module)})
		return
	}
	var last reply
	store, err := openStore(r)
	opened := err == nil
	switch {
	case !opened:
	case r.Token == nil:
		last.Tokens, err = store.listTokens()
	case r.Sign == nil:
		last.Tokens = make([]token, 1)
		last.Tokens[0], err = store.unlock(r.Token, login)
	default:
		err = store.sign(r.Token, r.Sign, login, func(signature []byte) bool { return send(reply{Signature: signature, More: true}) })
	}
	clear(login.PIN)
	clear(login.SecondPIN)
	last.Failure = failureOf(err)
	send(last)
	if opened {
		store.close()
	}
	send(reply{}) // to say that the module has let go of the card
}
