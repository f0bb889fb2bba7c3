// Package auto leads to pcscd's readers while a pcscd runs, and otherwise to the USB readers that
// we drive ourselves. It runs a timer only for a few seconds after pcscd has come or gone.
package auto

import (
	"context"
	"errors"
	"fmt"
	"os"
	"sync/atomic"
	"time"

	"cardbridge/pcsc"
)

const (
	// restartGrace is how long pcscd may be away before its readers are taken. A pcscd that is
	// only being restarted would otherwise find them claimed.
	restartGrace = 3 * time.Second
	// listenGrace is how long a new socket may refuse connections. It exists just before it listens.
	listenGrace   = time.Second
	probeInterval = 100 * time.Millisecond
)

// USB is a source of readers that can give them up. See ondemand.Readers.
type USB interface {
	pcsc.ResourceManager
	Suspend() (hadReaders bool)
	Resume() error
}

// Config names the two sources of readers.
type Config struct {
	Service Service
	USB     USB
	// Warn is told of each change, and of what the user may have to do about it.
	Warn func(error)
}

// choice is a stretch of time with one source.
type choice struct {
	system bool
	life   context.Context // ends when the next choice is made
	end    context.CancelFunc
}

// Readers is a [pcsc.ResourceManager] whose contexts go on working when the source changes. To
// them, the old source's readers are unplugged and the new one's are plugged in.
type Readers struct {
	config  Config
	life    context.Context
	stop    context.CancelFunc
	current atomic.Pointer[choice]
	// offer is offerToService, except in tests, which must not touch the machine's readers.
	offer func(warn func(error))

	// lock guards the rest, and is held during a change. That can take seconds, so it is a
	// channel, for which a caller can give up waiting.
	lock    chan struct{}
	changed func(system bool) // nil until Follow is called
	// own is this program's pcsc-lite socket, and stale one that has refused a connection.
	own, stale os.FileInfo
}

// New makes the first choice, which stands until Follow is called.
func New(config Config) *Readers {
	r := &Readers{config: config, lock: make(chan struct{}, 1), offer: offerToService}
	r.life, r.stop = context.WithCancel(context.Background())
	r.stale = config.Service.socketFile()
	missing := config.Service.Missing()
	if missing == nil {
		config.USB.Suspend()
	} else {
		r.warnOfUSB(missing)
	}
	r.choose(missing == nil)
	return r
}

// Follow starts to watch pcscd's socket. It calls changed now, and before each change takes
// effect. A socket at ownSocket is not taken for pcscd's.
func (r *Readers) Follow(ownSocket string, changed func(system bool)) {
	r.lock <- struct{}{}
	defer r.unlock()
	r.own, _ = os.Stat(ownSocket)
	r.changed = changed
	changed(r.UsesSystem())
	go func() {
		err := watchPath(r.life, r.config.Service.Socket, func() {
			// While pcscd's socket is there, a connection would only keep an idle pcscd running.
			if !r.UsesSystem() || r.config.Service.socketFile() == nil {
				r.review(r.life)
			}
		})
		if r.life.Err() == nil {
			r.config.Warn(fmt.Errorf("cannot watch for pcscd, so a new one is noticed only at the next context: %w", err))
		}
	}()
}

// Close stops following pcscd.
func (r *Readers) Close() error {
	r.stop()
	return nil
}

// UsesSystem reports whether the readers are pcscd's at this moment.
func (r *Readers) UsesSystem() bool { return r.current.Load().system }

func (r *Readers) unlock() { <-r.lock }

func (r *Readers) choose(system bool) {
	if r.changed != nil {
		r.changed(system)
	}
	next := &choice{system: system}
	next.life, next.end = context.WithCancel(context.Background())
	if last := r.current.Swap(next); last != nil {
		last.end()
	}
}

// review changes the source if pcscd has come or gone. It first waits for a change that is under way.
func (r *Readers) review(ctx context.Context) {
	select {
	case r.lock <- struct{}{}:
		defer r.unlock()
	case <-ctx.Done():
		return
	}
	switch {
	case r.changed == nil || r.life.Err() != nil:
	case r.UsesSystem():
		r.leaveStoppedService(ctx)
	default:
		r.yieldToNewService()
	}
}

func (r *Readers) leaveStoppedService(ctx context.Context) {
	var missing error
	var file os.FileInfo
	isBack := func() bool {
		file = r.config.Service.socketFile()
		missing = r.config.Service.Missing()
		return missing == nil
	}
	if within(ctx, restartGrace, isBack) || ctx.Err() != nil {
		return
	}
	r.stale = file
	r.warnOfUSB(missing)
	r.resumeUSB()
	r.choose(false)
}

func (r *Readers) yieldToNewService() {
	service := r.config.Service
	file := service.socketFile()
	if file == nil || isSameFile(file, r.own) || isSameFile(file, r.stale) && !service.listens() {
		return
	}
	// The readers are released before the first connection to a new socket. If the socket is
	// systemd's, that connection starts pcscd, which tries to open each reader only once.
	hadReaders := r.config.USB.Suspend()
	if !within(r.life, listenGrace, service.listens) {
		r.stale = file
		r.resumeUSB()
		return
	}
	r.choose(true)
	r.config.Warn(errors.New("pcscd has started, and has the readers from now on"))
	if hadReaders {
		go func() {
			// pcscd answers its first client only after it has tried every reader.
			if service.Missing() == nil && r.UsesSystem() {
				r.offer(r.config.Warn)
			}
		}()
	}
}

func (r *Readers) resumeUSB() {
	if err := r.config.USB.Resume(); err != nil {
		r.config.Warn(err)
	}
}

func (r *Readers) warnOfUSB(missing error) {
	r.config.Warn(fmt.Errorf("driving USB readers directly, which leaves other programs without them while they are in use; to share them: %w", missing))
}

// isSameFile also compares the times, because a new file can get a removed one's inode.
func isSameFile(a, b os.FileInfo) bool {
	return b != nil && os.SameFile(a, b) && a.ModTime().Equal(b.ModTime())
}

// within reports whether holds becomes true before the time is up or ctx ends.
func within(ctx context.Context, limit time.Duration, holds func() bool) bool {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	for !holds() {
		select {
		case <-time.After(probeInterval):
		case <-ctx.Done():
			return false
		}
	}
	return true
}
