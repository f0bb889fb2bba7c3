package usbfs

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"cardbridge/ccid"
	"cardbridge/internal/notify"
	"cardbridge/internal/sys/usbscan"
)

const (
	// The kernel announces a new device, and udev announces it again after setting its permissions.
	kernelEvents = 1
	udevEvents   = 2

	// attachTimeout keeps one stuck reader from delaying the others.
	attachTimeout = 3 * time.Second
	// udevGracePeriod is how long udev gets to set a new device's permissions before a failure to
	// open it is reported.
	udevGracePeriod = time.Second
	// heldInterval is the time between two looks at a reader that another program holds.
	heldInterval = 500 * time.Millisecond
)

// watcher keeps one attachment for each reader that is plugged in.
type watcher struct {
	driver  *ccid.Driver
	report  func(error)
	events  *os.File
	life    context.Context
	stop    context.CancelFunc
	running sync.WaitGroup
	// foundHeld is raised when an attempt finds that another program holds a reader.
	foundHeld notify.Signal

	mu       sync.Mutex
	attached map[string]*attachment // by node
}

// Watch attaches the readers that are plugged in now or later, until it is closed. It calls report
// with an error, which names the remedy, for each reader that cannot be used.
func Watch(driver *ccid.Driver, report func(error)) (Watcher, error) {
	if err := usbscan.CheckNodes(); err != nil {
		return nil, err
	}
	socket, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, unix.NETLINK_KOBJECT_UEVENT)
	if err != nil {
		return nil, fmt.Errorf("%w: no socket for the kernel's events: %w", ErrNoUSB, err)
	}
	w := &watcher{driver: driver, report: report, events: os.NewFile(uintptr(socket), "uevents"), attached: map[string]*attachment{}}
	if err := unix.Bind(socket, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: kernelEvents | udevEvents}); err != nil {
		return nil, errors.Join(fmt.Errorf("%w: listening for the kernel's events: %w", ErrNoUSB, err), w.events.Close())
	}
	w.life, w.stop = context.WithCancel(context.Background())
	tried := w.scan(0)
	w.running.Go(w.follow)
	await(tried...)
	return w, nil
}

func (w *watcher) Retry() {
	var tried []<-chan struct{}
	w.mu.Lock()
	for _, a := range w.attached {
		tried = append(tried, a.tryAgain())
	}
	w.mu.Unlock()
	await(tried...)
}

// retryHeld looks only at sysfs until a reader is free, so that it does not disturb the holder.
func (w *watcher) retryHeld(ctx context.Context) {
	for {
		found := w.foundHeld.Next()
		var due <-chan time.Time
		if len(w.held()) > 0 {
			due = time.After(heldInterval)
		}
		select {
		case <-found:
		case <-due:
			for _, a := range w.held() {
				if a.Driver() != "usbfs" {
					a.wake()
				}
			}
		case <-ctx.Done():
			return
		case <-w.life.Done():
			return
		}
	}
}

func (w *watcher) held() []*attachment {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.DeleteFunc(slices.Collect(maps.Values(w.attached)), func(a *attachment) bool { return !a.held.Load() })
}

func (w *watcher) problems() (all []error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, node := range slices.Sorted(maps.Keys(w.attached)) {
		if problem := w.attached[node].problem.Load(); problem != nil && *problem != nil {
			all = append(all, *problem)
		}
	}
	return all
}

// await waits for the attempts to finish, for at most attachTimeout in total.
func await(attempts ...<-chan struct{}) {
	expired := time.After(attachTimeout)
	for _, finished := range attempts {
		select {
		case <-finished:
		case <-expired:
			return
		}
	}
}

func (w *watcher) Close() error {
	w.stop()
	err := w.events.Close()
	w.running.Wait()
	return err
}

// follow rescans the bus at each USB event. It does not trust the event's content, so a lost or
// forged event does no harm.
func (w *watcher) follow() {
	for event := make([]byte, 8192); ; {
		size, err := w.events.Read(event)
		if err != nil && !errors.Is(err, unix.ENOBUFS) {
			return
		}
		if err != nil || bytes.Contains(event[:size], []byte("SUBSYSTEM=usb\x00")) {
			w.scan(udevGracePeriod)
		}
	}
}

// scan attaches new devices and drops those that are gone. For each new device it returns a channel
// that is closed when the first attempt has finished. A failure to open a device is reported only
// after grace.
func (w *watcher) scan(grace time.Duration) (tried []<-chan struct{}) {
	present := usbscan.Find(ccid.IsReader)
	w.mu.Lock()
	defer w.mu.Unlock()
	for node, a := range w.attached {
		if present[node].Descriptors == nil {
			a.stop()
			delete(w.attached, node)
			continue
		}
		a.wake() // The event may mean that a kernel driver has released the device.
	}
	// Readers of the same model are attached in the order of their nodes, so that identical ones
	// get the same numbers in their names every time.
	sameModel := map[string][]<-chan struct{}{}
	for _, node := range slices.Sorted(maps.Keys(present)) {
		if _, known := w.attached[node]; known {
			continue
		}
		life, stop := context.WithCancel(w.life)
		a := &attachment{Found: present[node], watcher: w, node: node, stop: stop, retry: make(chan struct{}, 1)}
		earlier, finished := sameModel[a.ID()], a.tryAgain()
		w.attached[node] = a
		sameModel[a.ID()], tried = append(earlier, finished), append(tried, finished)
		w.running.Go(func() {
			await(earlier...)
			a.repeat(life, grace)
		})
	}
	return tried
}
