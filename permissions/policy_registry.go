package permissions

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"cardbridge/internal/text/textfile"
)

// registryKey holds a key's values and subkeys by name. A value is a uint64, a string, a
// []string, or nil if it has another type. A subkey is a registryKey.
type registryKey map[string]any

// registryForm is how a setting is kept in the registry, in words that fit an error.
type registryForm string

const (
	asNumber registryForm = "a REG_DWORD"
	asFlag   registryForm = "a REG_DWORD of 0 or 1"
	asList   registryForm = "a subkey with a REG_SZ for each entry, or a REG_MULTI_SZ"
	asKind   registryForm = "a subkey"
	asJSON   registryForm = "JSON in a REG_SZ or a REG_MULTI_SZ"
)

var (
	registrySettings = map[string]registryForm{
		"version": asNumber, "allow": asList, "block": asList, "keepCardState": asList, "pkcs11": asList, "extensionIds": asList,
		"blockOthers": asFlag, "noPrompts": asFlag, "isolatedAppsOnly": asFlag, "vendorEscapes": asFlag,
		"noFoundModules": asFlag, "noAddedModules": asFlag, "requirePinPad": asFlag, "pinForEachSignature": asFlag, "answerWebEid": asFlag,
		"raw": asKind, "identity": asKind, "nfc": asKind, "readerRules": asJSON,
	}
	registryKindSettings = map[string]registryForm{"allow": asList, "block": asList, "off": asFlag}
)

// registrySource is a key under HKEY_LOCAL_MACHINE.
type registrySource struct {
	path string
	seen uint64 // the last result of registryGeneration
}

func (r *registrySource) String() string { return `HKLM\` + r.path }

func (r *registrySource) changed() bool {
	before := r.seen
	r.seen = registryGeneration()
	return r.seen != before
}

func (*registrySource) watch(ctx context.Context, load func()) { watchRegistry(ctx, load) }

func (r *registrySource) read() (*policyText, error) {
	key, err := readRegistry(r.path)
	if err != nil {
		return nil, err
	}
	return key.text()
}

// text returns nil for a key with no settings, which Group Policy leaves behind when a policy
// is no longer configured.
func (k registryKey) text() (*policyText, error) {
	if len(k.names()) == 0 {
		return nil, nil
	}
	text := &policyText{}
	if err := text.addKey("", k, registrySettings); err != nil {
		return nil, err
	}
	return text, nil
}

// names leaves out comments, empty subkeys, an empty default value, and Group Policy's own
// instructions, such as **delvals. Shorter names come first, so that 2 is before 10.
func (k registryKey) names() []string {
	names := slices.DeleteFunc(slices.Collect(maps.Keys(k)), func(name string) bool {
		subkey, isKey := k[name].(registryKey)
		return isKey && len(subkey.names()) == 0 || name == "" && k[name] == "" || strings.HasPrefix(name, "**") || isComment(strings.ToLower(name))
	})
	slices.SortFunc(names, func(a, b string) int { return cmp.Or(len(a)-len(b), cmp.Compare(a, b)) })
	return names
}

func (t *policyText) addKey(path string, key registryKey, settings map[string]registryForm) error {
	t.addLine("value "+path, "{")
	for _, name := range key.names() {
		setting := name
		for known := range settings {
			if strings.EqualFold(known, name) { // the registry ignores case
				setting = known
			}
		}
		t.addLine("value "+path+name, quoted(setting)+":")
		if err := t.addValue(path+name, key[name], settings[setting]); err != nil {
			return err
		}
		t.endMember()
	}
	t.close("value "+path, "}")
	return nil
}

func (t *policyText) addValue(path string, value any, form registryForm) error {
	place := "value " + path
	number, isNumber := value.(uint64)
	subkey, isKey := value.(registryKey)
	lines, isText := value.([]string)
	if line, isLine := value.(string); isLine && form == asJSON {
		lines, isText = []string{line}, true
	}
	switch {
	case form == "": // the parser refuses the name, and lists those that it knows
		t.addLine(place, "null")
	case form == asNumber && isNumber:
		t.addLine(place, fmt.Sprint(number))
	case form == asFlag && isNumber && number <= 1:
		t.addLine(place, fmt.Sprint(number == 1))
	case form == asKind && isKey:
		return t.addKey(path+`\`, subkey, registryKindSettings)
	case form == asList && isKey:
		return t.addListKey(path, subkey)
	case form == asList && isText:
		t.addLine(place, "[")
		for i, line := range lines {
			if strings.TrimSpace(line) != "" {
				t.addLine(fmt.Sprintf("%s, line %d", place, i+1), quoted(line)+",")
			}
		}
		t.close(place, "]")
	case form == asJSON && isText:
		text, err := (&policyText{json: []byte(textfile.WithLF(strings.Join(lines, "\n")))}).plainJSON()
		if err != nil {
			return fmt.Errorf("%s, %w", place, err)
		}
		for i, line := range strings.Split(string(text), "\n") {
			t.addLine(fmt.Sprintf("%s, line %d", place, i+1), line)
		}
	default:
		return fmt.Errorf("%s: it must be %s", place, form)
	}
	return nil
}

func (t *policyText) addListKey(path string, list registryKey) error {
	t.addLine("value "+path, "[")
	for _, name := range list.names() {
		place := "value " + path + `\` + name
		entry, ok := list[name].(string)
		if !ok {
			return fmt.Errorf("%s: it must be a REG_SZ", place)
		}
		t.addLine(place, quoted(entry)+",")
	}
	t.close("value "+path, "]")
	return nil
}
