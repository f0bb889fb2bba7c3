package native

import "cardbridge/permissions"

// openingVersion is the version of the messages in this file.
const openingVersion = 1

// banner is the daemon's first message. The relay does not pass it on to the browser.
type banner struct {
	Release  string `json:"release"`
	OnDemand bool   `json:"onDemand"`
	// Outdated says that the daemon stops for an update as soon as it is idle.
	Outdated bool `json:"outdated,omitempty"`
}

// opening is a client's first message. For a page, the extension writes it before it forwards
// any of the page's messages, so a page cannot forge it.
type opening struct {
	Version int    `json:"version"`
	Kind    string `json:"kind"`
	Origin  string `json:"origin,omitempty"`
	Reader  string `json:"reader,omitempty"`
	// OwnPrompts says that the extension shows this page's prompts in a window of its own.
	OwnPrompts bool `json:"ownPrompts,omitempty"`
	// Token names the prompt that such a window shows.
	Token string `json:"token,omitempty"`
	// Tag is the extension's own name for a page. Reports repeat it, so that the extension can
	// tell which tab uses a card.
	Tag string `json:"tag,omitempty"`
	// Page is the id of the page whose connections kindEnd closes.
	Page string `json:"page,omitempty"`
	// OnlyInUse makes a watch list the readers only while some client is connected, so that it
	// costs nothing in between.
	OnlyInUse bool `json:"onlyInUse,omitempty"`
	// ToAll says that the sender of a revocation tells each of the user's daemons itself.
	ToAll bool `json:"toAll,omitempty"`
	// On, if present, is the user's new choice for kindWebEID.
	On *bool `json:"on,omitempty"`
}

func (o opening) isPage() bool { return o.Kind == kindPage || o.Kind == kindPrivatePage }

// These are the kinds of opening. kindPage and kindPrivatePage are followed by the wire
// protocol. Every other kind is answered with one report.
const (
	kindPage   = "page"
	kindStatus = "status" // list the readers and one site's grants
	kindGrants = "grants" // read the files again, and list all grants
	kindRevoke = "revoke"
	kindBlock  = "block"
	// Private windows have kinds of their own, and not an extra member. An older daemon
	// refuses an unknown kind, but it would ignore an unknown member and treat the window as a
	// normal one.
	kindPrivatePage   = "private-page"
	kindPrivateStatus = "private-status"
	kindPrivateRevoke = "private-revoke"
	// kindConsole reports the address of a console, which stays open until the connection
	// closes.
	kindConsole = "console"
	// kindCommand is answered with an empty report, and then belongs to Config.ServeCommand.
	kindCommand = "command"
	// kindPrompt is followed by the messages of package prompt.
	kindPrompt = "prompt"
	// kindWatch is answered with a watchReport now and at each change, until either side closes
	// the connection. Only kindPrivateWatch names the sites of private windows.
	kindWatch        = "watch"
	kindPrivateWatch = "private-watch"
	// kindEnd closes one page's connections to cards.
	kindEnd = "end"
	// kindAwaitIdle is answered only once an update would cost no page its work.
	kindAwaitIdle = "await-idle"
	// kindWebEID reads or changes whether the extension answers web-eid.js. Every browser asks
	// when it starts, so the relay answers by itself, and starts no daemon.
	kindWebEID = "web-eid"
	// These ask an on-demand daemon to exit: kindRetire once it is idle, and kindReplace at once.
	// Any daemon that is waiting to stop for an update obeys kindReplace too.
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
	Unsaved  *unsaved            `json:"unsaved,omitempty"` // also listed in Problems
	Console  string              `json:"console,omitempty"`
}

// unsaved is the JSON form of a [permissions.UnsavedError].
type unsaved struct {
	What  string `json:"what"`
	Cause string `json:"cause"`
}

type reader struct {
	Name    string `json:"name"`
	HasCard bool   `json:"hasCard"`
	// Unchecked says that the card cannot be seen, as in a USB reader that is not claimed.
	Unchecked bool `json:"unchecked,omitempty"`
}

// failure has the same shape as the wire protocol's fatal error, so that a page can read it.
type failure struct {
	Code    string `json:"code"`
	Message string `json:"message"`
}

func failed(code, message string) report { return report{Error: &failure{code, message}} }
