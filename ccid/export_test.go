package ccid

import (
	"slices"
	"testing"
)

// Workarounds returns the evidence of each row, by its name.
func Workarounds() map[string]string {
	evidence := map[string]string{}
	for _, w := range workarounds {
		evidence[w.name] = w.evidence
	}
	return evidence
}

// DropWorkaround takes a row out of the table until the test ends.
func DropWorkaround(t *testing.T, name string) {
	all := workarounds
	t.Cleanup(func() { workarounds = all })
	workarounds = slices.DeleteFunc(slices.Clone(all), func(w workaround) bool { return w.name == name })
}
