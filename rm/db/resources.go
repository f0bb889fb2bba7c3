package db

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/google/uuid"

	"cardbridge/internal/pcscutil"
	"cardbridge/internal/text/hextext"
	"cardbridge/pcsc"
)

// Every reader is in these two groups, which cannot be changed.
const (
	AllReaders     = "SCard$AllReaders"
	DefaultReaders = "SCard$DefaultReaders"
)

// Resources are the database's entries at one moment. Read sets each entry's Scope to the scope in
// which it is stored.
type Resources struct {
	Readers   []Reader   `json:"readers"`
	Groups    []Group    `json:"groups"`
	Members   []Member   `json:"members"`
	CardTypes []CardType `json:"cardTypes"`
}

// Reader gives a name to the reader that its driver calls Device. Where the two
// differ, Name is an alias.
type Reader struct {
	Name   string `json:"name"`
	Device string `json:"device"`
	Scope  Scope  `json:"scope,omitempty"`
}

// Group is a named set of readers.
type Group struct {
	Name  string `json:"name"`
	Scope Scope  `json:"scope,omitempty"`
}

// Member puts a reader in a group.
type Member struct {
	Reader string `json:"reader"`
	Group  string `json:"group"`
	Scope  Scope  `json:"scope,omitempty"`
}

// CardType names the cards whose ATR equals ATR in the bits that Mask sets.
type CardType struct {
	Name string `json:"name"`
	ATR  Bytes  `json:"atr"`
	// Mask is as long as ATR. Without one every bit counts.
	Mask Bytes `json:"mask,omitempty"`
	// Provider names the software that serves such cards, such as a PKCS#11 module.
	Provider   string      `json:"provider,omitempty"`
	Interfaces []uuid.UUID `json:"interfaces,omitempty"`
	Scope      Scope       `json:"scope,omitempty"`
}

// Bytes are hex in JSON.
type Bytes []byte

// MarshalJSON writes hex.
func (b Bytes) MarshalJSON() ([]byte, error) { return fmt.Appendf(nil, `"%X"`, []byte(b)), nil }

// UnmarshalJSON reads hex in the forms that people commonly paste.
func (b *Bytes) UnmarshalJSON(data []byte) (err error) {
	var text string
	if err = json.Unmarshal(data, &text); err == nil && text != "" {
		*b, err = hextext.Parse(text)
	}
	return err
}

// entry is a Reader, a Group, a Member or a CardType.
type entry[T any] interface {
	// describe names the entry in messages, and also serves as its unique key.
	describe() string
	in(Scope) T
	check() error
}

func (r Reader) describe() string   { return fmt.Sprintf("reader %q", r.Name) }
func (g Group) describe() string    { return fmt.Sprintf("group %q", g.Name) }
func (m Member) describe() string   { return fmt.Sprintf("reader %q in group %q", m.Reader, m.Group) }
func (c CardType) describe() string { return fmt.Sprintf("card type %q", c.Name) }

func (r Reader) in(scope Scope) Reader { return Reader{r.Name, r.Device, scope} }
func (g Group) in(scope Scope) Group   { return Group{g.Name, scope} }
func (m Member) in(scope Scope) Member { return Member{m.Reader, m.Group, scope} }

func (c CardType) in(scope Scope) CardType {
	return CardType{c.Name, slices.Clone(c.ATR), slices.Clone(c.Mask), c.Provider, slices.Clone(c.Interfaces), scope}
}

func (r Reader) check() error {
	return errors.Join(checkName(r.Name), checkName(r.Device))
}

func (g Group) check() error {
	if strings.HasPrefix(g.Name, "SCard$") {
		return refuse(pcsc.ErrInvalidValue, "groups named SCard$… are built in; choose another name")
	}
	return checkName(g.Name)
}

func (m Member) check() error {
	return errors.Join(checkName(m.Reader), Group{Name: m.Group}.check())
}

func (c CardType) check() error {
	switch {
	case len(c.ATR) < 2 || len(c.ATR) > pcscutil.MaxATR:
		return refuse(pcsc.ErrInvalidValue, "an ATR has 2 to %d bytes, not %d", pcscutil.MaxATR, len(c.ATR))
	case len(c.Mask) != 0 && len(c.Mask) != len(c.ATR):
		return refuse(pcsc.ErrInvalidValue, "the mask has %d bytes and the ATR %d; make them as long", len(c.Mask), len(c.ATR))
	}
	return checkName(c.Name)
}

func index[T entry[T]](entries []T, like T) int {
	wanted := like.describe()
	return slices.IndexFunc(entries, func(e T) bool { return e.describe() == wanted })
}

func (r *Resources) check() error {
	return errors.Join(checkAll(&r.Readers), checkAll(&r.Groups), checkAll(&r.Members), checkAll(&r.CardTypes))
}

// checkAll validates the entries and clears their Scope, which the file that holds them already
// implies.
func checkAll[T entry[T]](entries *[]T) error {
	seen := map[string]bool{}
	for _, e := range *entries {
		if err := e.check(); err != nil {
			return fmt.Errorf("%s: %w", e.describe(), err)
		}
		if seen[e.describe()] {
			return fmt.Errorf("%s comes twice", e.describe())
		}
		seen[e.describe()] = true
	}
	*entries = merge(nil, *entries, "")
	return nil
}

// over returns r plus the entries of a lower scope, except those whose names r already uses.
func (r Resources) over(lower Resources, scope Scope) Resources {
	return Resources{
		merge(r.Readers, lower.Readers, scope), merge(r.Groups, lower.Groups, scope),
		merge(r.Members, lower.Members, scope), merge(r.CardTypes, lower.CardTypes, scope),
	}
}

func merge[T entry[T]](upper, lower []T, scope Scope) []T {
	merged := append([]T{}, upper...)
	for _, e := range lower {
		if len(upper) == 0 || index(upper, e) < 0 {
			merged = append(merged, e.in(scope))
		}
	}
	return merged
}
