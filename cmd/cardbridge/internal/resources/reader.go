package resources

import (
	"fmt"
	"slices"
	"strings"

	"cardbridge/rm/db"
)

// IntroduceReader is like [db.DB.IntroduceReader], but refuses an alias that is the name of one of
// the attached readers. A reader's own name wins over an alias, so that alias would lead to the
// wrong reader.
func IntroduceReader(database *db.DB, name, device string, attached []string) error {
	all, _ := database.Read() // The change itself reports a damaged file.
	isAlias := all.Device(name) != name
	looksAlike := func(reader string) bool {
		return reader != device && strings.EqualFold(strings.TrimSpace(reader), strings.TrimSpace(name))
	}
	if name != device && !isAlias && slices.ContainsFunc(attached, looksAlike) {
		return fmt.Errorf("%q is another reader's own name; choose a different one", name)
	}
	return database.IntroduceReader(name, device)
}
