package permissions

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"howett.net/plist"
)

// profileDomain is the preference domain, which a profile gives as its payload's type.
const profileDomain = "cardbridge"

// readManagedPreferences reads the property list that macOS writes when a profile is installed.
func readManagedPreferences(data []byte) (*policyText, error) {
	var settings map[string]any
	if err := decodePlist(data, &settings); err != nil {
		return nil, err
	}
	return profileText(settings), nil
}

// readProfile reads a configuration profile, so that it can be checked before it is sent out.
func readProfile(data []byte) (*policyText, error) {
	var profile struct{ PayloadContent []map[string]any }
	if err := decodePlist(data, &profile); err != nil {
		return nil, err
	}
	ours := slices.DeleteFunc(profile.PayloadContent, func(payload map[string]any) bool { return payload["PayloadType"] != profileDomain })
	if len(ours) != 1 {
		return nil, fmt.Errorf("the profile has %d payloads whose PayloadType is %s; it needs one", len(ours), profileDomain)
	}
	return profileText(ours[0]), nil
}

func decodePlist(data []byte, into any) (err error) {
	const remedy = "it must be a dictionary in an XML or binary property list, and not signed"
	// The library panics on some damaged binary lists.
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("it is damaged (%v); %s", cause, remedy)
		}
	}()
	format, err := plist.Unmarshal(data, into)
	if err != nil {
		return fmt.Errorf("%w; %s", err, remedy)
	} else if format != plist.XMLFormat && format != plist.BinaryFormat { // an empty file would pass as the old text format
		return errors.New(remedy)
	}
	return nil
}

// profileText leaves out the keys that describe the payload and those that macOS adds. It returns
// nil if no setting is left.
func profileText(settings map[string]any) *policyText {
	maps.DeleteFunc(settings, func(key string, _ any) bool {
		return strings.HasPrefix(key, "Payload") || key == "_manualProfile" || isComment(key)
	})
	if len(settings) == 0 {
		return nil
	}
	text := &policyText{}
	text.addPlist("", settings)
	return text
}

func (t *policyText) addPlist(path string, value any) {
	place := "key " + path
	switch value := value.(type) {
	case map[string]any:
		t.addLine(place, "{")
		for _, key := range slices.Sorted(maps.Keys(value)) {
			inner := strings.TrimPrefix(path+"."+strings.Trim(quoted(key), `"`), ".")
			t.addLine("key "+inner, quoted(key)+":")
			t.addPlist(inner, value[key])
			t.endMember()
		}
		t.close(place, "}")
	case []any:
		t.addLine(place, "[")
		for i, entry := range value {
			t.addPlist(entryOf(path, i), entry)
			t.endMember()
		}
		t.close(place, "]")
	case string:
		t.addLine(place, quoted(value))
	case bool, uint64, int64:
		t.addLine(place, fmt.Sprint(value))
	default: // no setting takes a date, data or a real, so the parser will say what it wants
		t.addLine(place, "null")
	}
}
