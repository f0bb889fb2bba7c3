package pkcs11

import (
	"errors"
	"io"
	"runtime"
	"time"
)

// ServeChild answers the parent's requests until in ends, which also happens when the parent dies.
// It returns then even if the module hangs, and the process must exit.
func ServeChild(in io.Reader, out io.Writer) error {
	forbidCoreDumps()
	// The parent waits for each reply, so one place is enough for the loop below never to block.
	jobs, finished := make(chan job, 1), make(chan struct{})
	go func() {
		defer close(finished)
		work(jobs, out)
	}()
	for {
		r, pin, err := readRequest(in)
		if err == nil {
			jobs <- job{r, pin}
			continue
		}
		close(jobs)
		select {
		case <-finished:
		case <-time.After(exitTimeout):
		}
		if errors.Is(err, io.EOF) {
			return nil
		}
		return err
	}
}

type job struct {
	request
	pin []byte
}

func work(jobs <-chan job, out io.Writer) {
	// The module is initialized without locking, and may keep state for each thread.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	var module *library
	for j := range jobs {
		var answer reply
		var err error
		if module == nil {
			module, err = openLibrary(j.Module)
		}
		if err == nil && j.Sign == nil {
			answer.Tokens, err = module.listTokens()
		} else if err == nil {
			answer.Signature, err = module.sign(j.Sign, j.pin)
		}
		clear(j.pin)
		answer.Failure = failureOf(err)
		if writeReply(out, answer) != nil {
			break
		}
	}
	if module != nil {
		module.close()
	}
}
