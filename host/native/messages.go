package native

import "cardbridge/permissions"

// openingVersion is the version of the messages in this file.
const openingVersion = 1

// banner is the daemon's first message. The relay keeps it to itself.
type banner struct {
	Release  string `json:"release"`
	OnDemand bool   `json:"onDemand"`
}

// opening is a client's first message. A page never writes one: the extension does,
// before it passes on anything of the page's.
type opening struct {
	Version int    `json:"version"`
	Kind    string `json:"kind"`
	Origin  string `json:"origin,omitempty"`
	Reader  string `json:"reader,omitempty"`
}

func (o opening) isPage() bool { return o.Kind == kindPage || o.Kind == kindPrivatePage }

// After kindPage and kindPrivatePage comes the wire protocol. The others get one report.
const (
	kindPage   = "page"
	kindStatus = "status" // the readers, and how a site stands
	kindGrants = "grants" // read the files again, and list all grants
	kindRevoke = "revoke"
	kindBlock  = "block"
	// These are for private windows. They are kinds, and not a member, because an older
	// daemon ignores a member that it does not know, and refuses such a kind.
	kindPrivatePage   = "private-page"
	kindPrivateStatus = "private-status"
	kindPrivateRevoke = "private-revoke"
	// The console whose address is reported stays open as long as the connection.
	kindConsole = "console"
	// An on-demand daemon exits for these: the first if it is idle, the second anyway.
	kindRetire  = "retire"
	kindReplace = "replace"
)

type report struct {
	Error    *failure            `json:"error,omitempty"`
	Release  string              `json:"release,omitempty"`
	Readers  []reader            `json:"readers,omitempty"`
	Grants   []permissions.Grant `json:"grants,omitempty"`
	Overrule string              `json:"overrule,omitempty"` // what outranks the site's grants
	Problems []string            `json:"problems,omitempty"`
	Revoked  int                 `json:"revoked,omitempty"`
	Unsaved  *unsaved            `json:"unsaved,omitempty"` // also among the problems
	Console  string              `json:"console,omitempty"`
}

// unsaved is a [permissions.UnsavedError].
type unsaved struct {
	What  string `json:"what"`
	Cause string `json:"cause"`
}

type reader struct {
	Name    string `json:"name"`
	HasCard bool   `json:"hasCard"`
}

// failure has the shape of the wire protocol's last message, so a page can read it.
type failure struct {
	Code    string `json:"code"`
	Message string `json:"message"`
}

func failed(code, message string) report { return report{Error: &failure{code, message}} }
