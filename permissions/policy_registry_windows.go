package permissions

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"golang.org/x/sys/windows"
	"golang.org/x/sys/windows/registry"
)

// readRegistry returns nil if the key is not there.
func readRegistry(path string) (registryKey, error) {
	key, err := registry.OpenKey(registry.LOCAL_MACHINE, path, registry.READ|registry.WOW64_64KEY)
	if errors.Is(err, registry.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, fmt.Errorf("opening %s: %w; let every user read it", path, err)
	}
	defer key.Close()
	values, valuesErr := key.ReadValueNames(0)
	subkeys, subkeysErr := key.ReadSubKeyNames(0)
	if err := errors.Join(valuesErr, subkeysErr); err != nil {
		return nil, fmt.Errorf("listing %s: %w", path, err)
	}
	contents := registryKey{}
	for _, name := range values {
		if contents[name], err = readValue(key, name); err != nil {
			return nil, fmt.Errorf("value %s: %w", name, err)
		}
	}
	for _, name := range subkeys {
		subkey, err := readRegistry(path + `\` + name)
		if _, twice := contents[name]; err != nil {
			return nil, err
		} else if !twice {
			contents[name] = subkey
		} else if len(subkey.names()) > 0 {
			return nil, fmt.Errorf("value %s: a subkey has the same name; join the two", name)
		}
	}
	return contents, nil
}

// readValue expands no variables, because the user can set those.
func readValue(key registry.Key, name string) (value any, err error) {
	_, valueType, err := key.GetValue(name, nil)
	switch valueType {
	case registry.DWORD, registry.QWORD:
		value, _, err = key.GetIntegerValue(name)
	case registry.SZ, registry.EXPAND_SZ:
		value, _, err = key.GetStringValue(name)
	case registry.MULTI_SZ:
		value, _, err = key.GetStringsValue(name)
	}
	return value, err
}

// policiesWatch has Windows set an event when anything under Software\Policies changes. That key
// is always there, while ours may come and go.
type policiesWatch struct {
	key   registry.Key
	event windows.Handle
}

// arm asks for the event to be set at the next change, and reports whether it will be.
func (w *policiesWatch) arm() bool {
	// If either of these fails, so does the request to be notified.
	if w.key == 0 {
		w.key, _ = registry.OpenKey(registry.LOCAL_MACHINE, `Software\Policies`, registry.NOTIFY|registry.WOW64_64KEY)
	}
	if w.event == 0 {
		w.event, _ = windows.CreateEvent(nil, 0, 0, nil)
	}
	const changes = windows.REG_NOTIFY_CHANGE_NAME | windows.REG_NOTIFY_CHANGE_LAST_SET | windows.REG_NOTIFY_CHANGE_SECURITY | windows.REG_NOTIFY_THREAD_AGNOSTIC
	return windows.RegNotifyChangeKeyValue(windows.Handle(w.key), true, changes, w.event, true) == nil
}

// watchRegistry calls load whenever a policy may have changed, until ctx ends.
func watchRegistry(ctx context.Context, load func()) {
	var w policiesWatch
	defer func() { _, _ = w.key.Close(), windows.CloseHandle(w.event) }()
	for ctx.Err() == nil {
		armed := w.arm()
		load()
		if armed {
			stop := context.AfterFunc(ctx, func() { _ = windows.SetEvent(w.event) })
			_, _ = windows.WaitForSingleObject(w.event, windows.INFINITE)
			stop()
		}
		// Group Policy writes one value at a time. This also paces a key that cannot be watched.
		select {
		case <-time.After(pollInterval):
		case <-ctx.Done():
		}
	}
}

// generations counts the changes for registryGeneration. Its handles last as long as the process.
var generations struct {
	sync.Mutex
	policiesWatch
	armed bool
	count uint64
}

// registryGeneration returns a number that grows when a policy may have changed. If the key
// cannot be watched, it grows at every call.
func registryGeneration() uint64 {
	g := &generations
	g.Lock()
	defer g.Unlock()
	if g.armed {
		if state, _ := windows.WaitForSingleObject(g.event, 0); state == uint32(windows.WAIT_TIMEOUT) {
			return g.count
		}
	}
	g.armed = g.arm()
	g.count++
	return g.count
}
