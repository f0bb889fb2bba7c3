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

// After kindPage comes the wire protocol. The others get one report.
const (
	kindPage   = "page"
	kindStatus = "status" // the readers, and how a site stands
	kindGrants = "grants" // read the files again, and list all grants
	kindRevoke = "revoke"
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
	Console  string              `json:"console,omitempty"`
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
