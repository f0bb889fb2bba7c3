package manifest

import (
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// builtInExtensionIDs are further ids that may start the program, such as a store's. A builder
// sets them with -ldflags "-X cardbridge/manifest.builtInExtensionIDs=ID,ID".
var builtInExtensionIDs string

var (
	chromiumIDForm = regexp.MustCompile(`^[a-p]{32}$`)
	// firefoxIDForm is a GUID in braces, or looks like an e-mail address, as in Firefox's manifest.json schema.
	firefoxIDForm = regexp.MustCompile(`^(?:\{[[:xdigit:]]{8}(?:-[[:xdigit:]]{4}){3}-[[:xdigit:]]{12}\}|[\w.-]*@[\w.-]+)$`)
)

// parseExtensionID returns an id as browsers write it. It also takes a Chromium extension's origin.
func parseExtensionID(text string) (string, error) {
	id := strings.TrimFunc(text, func(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) })
	if firefoxIDForm.MatchString(id) {
		return id, nil
	}
	if id = idOfOrigin(strings.ToLower(id)); chromiumIDForm.MatchString(id) {
		return id, nil
	}
	return "", fmt.Errorf("%q is not an extension's id; chrome://extensions shows one of 32 letters from a to p, and Firefox's about:debugging one like name@example.org or {a GUID}", text)
}

func parseExtensionIDs(texts []string) (ids []string, err error) {
	for _, text := range texts {
		id, err := parseExtensionID(text)
		if err != nil {
			return nil, err
		}
		ids = append(ids, id)
	}
	return ids, nil
}

func originOfID(id string) string { return "chrome-extension://" + id + "/" }

func idOfOrigin(origin string) string {
	return strings.TrimSuffix(strings.TrimPrefix(origin, "chrome-extension://"), "/")
}

// builtInIDs returns the ids that may always start the program.
func builtInIDs() ([]string, error) {
	ids, err := parseExtensionIDs(strings.FieldsFunc(builtInExtensionIDs, func(r rune) bool { return r == ',' || unicode.IsSpace(r) }))
	if err != nil {
		return nil, fmt.Errorf("this program was built with a wrong builtInExtensionIDs: %w", err)
	}
	return append([]string{chromiumID, firefoxID}, ids...), nil
}

// idsOf returns each id that has the family's form once, in order.
func idsOf(f family, lists ...[]string) (ids []string) {
	form := chromiumIDForm
	if f == firefox {
		form = firefoxIDForm
	}
	for _, id := range slices.Concat(lists...) {
		if form.MatchString(id) && !slices.Contains(ids, id) {
			ids = append(ids, id)
		}
	}
	return ids
}

// IsBrowserLaunch reports whether a browser started the program for an extension. Chromium
// passes the extension's origin, and Firefox passes the manifest's path and the extension's
// id. Any id will do, because the browser has checked it against the manifest.
func IsBrowserLaunch(arguments []string) bool {
	if len(arguments) >= 1 && strings.HasPrefix(arguments[0], "chrome-extension://") {
		return true
	}
	// No command's name ends in .json, so `cardbridge send a@b` stays a command.
	return len(arguments) == 2 && (arguments[1] == firefoxID ||
		strings.EqualFold(filepath.Ext(arguments[0]), ".json") && !strings.HasPrefix(arguments[0], "-") && firefoxIDForm.MatchString(arguments[1]))
}
