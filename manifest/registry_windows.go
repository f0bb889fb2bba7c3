package manifest

import (
	"errors"
	"strings"

	reg "golang.org/x/sys/windows/registry"
)

var systemRegistry registry = windowsRegistry{}

type windowsRegistry struct{}

func split(key string) (hive reg.Key, path string) {
	if path, shared := strings.CutPrefix(key, `HKLM\`); shared {
		return reg.LOCAL_MACHINE, path
	}
	return reg.CURRENT_USER, strings.TrimPrefix(key, `HKCU\`)
}

// get tries the 32-bit view of the registry first, as browsers do. Under HKCU the two views
// are the same.
func (windowsRegistry) get(key, name string) (string, error) {
	hive, path := split(key)
	for _, view := range []uint32{reg.WOW64_32KEY, reg.WOW64_64KEY} {
		var value string
		opened, err := reg.OpenKey(hive, path, reg.QUERY_VALUE|view)
		if err == nil {
			value, _, err = opened.GetStringValue(name)
			_ = opened.Close()
		}
		if !errors.Is(err, reg.ErrNotExist) {
			return value, err
		}
	}
	return "", nil
}

func (windowsRegistry) set(key, name, value string) error {
	hive, path := split(key)
	opened, _, err := reg.CreateKey(hive, path, reg.SET_VALUE)
	if err != nil {
		return err
	}
	defer opened.Close()
	return opened.SetStringValue(name, value)
}

func (windowsRegistry) remove(key, name string) error {
	hive, path := split(key)
	if name == "" {
		return reg.DeleteKey(hive, path)
	}
	opened, err := reg.OpenKey(hive, path, reg.SET_VALUE)
	if err != nil {
		return err
	}
	defer opened.Close()
	return opened.DeleteValue(name)
}

func (r windowsRegistry) tree(key string) object {
	hive, path := split(key)
	opened, err := reg.OpenKey(hive, path, reg.READ)
	if err != nil {
		return nil
	}
	defer opened.Close()
	tree := object{}
	subkeys, _ := opened.ReadSubKeyNames(0)
	for _, name := range subkeys {
		tree[name] = r.tree(key + `\` + name)
	}
	names, _ := opened.ReadValueNames(0)
	for _, name := range names {
		if text, _, err := opened.GetStringValue(name); err == nil {
			tree[name] = text
		} else if lines, _, err := opened.GetStringsValue(name); err == nil {
			tree[name] = strings.Join(lines, "\n")
		} else if number, _, err := opened.GetIntegerValue(name); err == nil {
			tree[name] = number
		}
	}
	return tree
}
