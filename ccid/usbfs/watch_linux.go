package usbfs

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"cardbridge/ccid"
	"cardbridge/internal/usbscan"
)

const (
	// The kernel announces a device, and udev again once it has set its permissions.
	kernelEvents = 1
	udevEvents   = 2

	// startPatience keeps one stuck reader from delaying the rest.
	startPatience = 3 * time.Second
	// udevPatience is how long a new device may stay closed to us before that is worth a word.
	udevPatience = time.Second
)

// watcher keeps one attachment for each reader that is plugged in.
type watcher struct {
	driver  *ccid.Driver
	report  func(error)
	events  *os.File
	life    context.Context
	stop    context.CancelFunc
	running sync.WaitGroup
}

// attachment is one device, known by its node, which the kernel does not soon reuse.
type attachment struct {
	stop  context.CancelFunc
	retry chan struct{}
}

// Start attaches the readers that are plugged in, and those that come later, until
// it is closed. report gets each reader that cannot be used, with the remedy.
func Start(driver *ccid.Driver, report func(error)) (io.Closer, error) {
	if err := usbscan.CheckNodes(); err != nil {
		return nil, err
	}
	socket, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, unix.NETLINK_KOBJECT_UEVENT)
	if err != nil {
		return nil, fmt.Errorf("%w: no socket for the kernel's events: %w", ErrNoUSB, err)
	}
	w := &watcher{driver: driver, report: report, events: os.NewFile(uintptr(socket), "uevents")}
	if err := unix.Bind(socket, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: kernelEvents | udevEvents}); err != nil {
		return nil, errors.Join(fmt.Errorf("%w: listening for the kernel's events: %w", ErrNoUSB, err), w.events.Close())
	}
	w.life, w.stop = context.WithCancel(context.Background())
	attached, tried := map[string]attachment{}, make(chan struct{})
	var first sync.WaitGroup
	w.scan(attached, &first)
	w.running.Go(func() { w.follow(attached) })
	w.running.Go(func() {
		first.Wait()
		close(tried)
	})
	select {
	case <-tried:
	case <-time.After(startPatience):
	}
	return w, nil
}

func (w *watcher) Close() error {
	w.stop()
	err := w.events.Close()
	w.running.Wait()
	return err
}

// follow takes an event only as a reason to look, so a lost or forged one does no harm.
func (w *watcher) follow(attached map[string]attachment) {
	for event := make([]byte, 8192); ; {
		size, err := w.events.Read(event)
		if err != nil && !errors.Is(err, unix.ENOBUFS) {
			return
		}
		if err != nil || bytes.Contains(event[:size], []byte("SUBSYSTEM=usb\x00")) {
			w.scan(attached, nil)
		}
	}
}

// scan adds to tried, if given, for each device until its first attempt is over.
func (w *watcher) scan(attached map[string]attachment, tried *sync.WaitGroup) {
	present := usbscan.Find(ccid.IsReader)
	for node, a := range attached {
		if present[node].Descriptors == nil {
			a.stop()
			delete(attached, node)
			continue
		}
		select {
		case a.retry <- struct{}{}:
		default:
		}
	}
	for node, reader := range present {
		if _, known := attached[node]; known {
			continue
		}
		life, stop := context.WithCancel(w.life)
		attached[node] = attachment{stop, make(chan struct{}, 1)}
		attempt := attempt{w, reader, node, attached[node].retry, func() {}, udevPatience}
		if tried != nil {
			tried.Add(1)
			attempt.over, attempt.grace = sync.OnceFunc(tried.Done), 0
		}
		w.running.Go(func() { attempt.repeat(life) })
	}
}

type attempt struct {
	*watcher
	usbscan.Found
	node  string
	retry <-chan struct{}
	over  func()
	grace time.Duration
}

// repeat tries again at each event, which may be a kernel driver letting go. It
// reports each cause once.
func (a attempt) repeat(life context.Context) {
	var told string
	tell := func(err error) {
		if err != nil && err.Error() != told && life.Err() == nil {
			told = err.Error()
			a.report(err)
		}
		a.over()
	}
	for started := time.Now(); ; {
		var graceOver <-chan time.Time
		if d, err := open(a.node, a.Descriptors); err == nil {
			wait, err := a.driver.Attach(life, d)
			tell(err)
			wait()
			d.close()
		} else if left := a.grace - time.Since(started); left > 0 {
			graceOver = time.After(left)
		} else {
			tell(a.explain(err))
		}
		select {
		case <-a.retry:
		case <-graceOver:
		case <-life.Done():
			return
		}
	}
}

func (a attempt) explain(err error) error {
	if errors.Is(err, fs.ErrPermission) {
		err = fmt.Errorf("%w; copy packaging/70-cardbridge.rules to /etc/udev/rules.d, and plug the reader in again", err)
	}
	return fmt.Errorf("reader %s: %w", a.ID(), err)
}
