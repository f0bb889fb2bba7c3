package db

import (
	"slices"

	"github.com/google/uuid"

	"cardbridge/pcsc"
)

// ListReaderGroups returns the default group, and then those introduced.
func (r Resources) ListReaderGroups() []string {
	names := []string{DefaultReaders}
	for _, group := range r.Groups {
		names = append(names, group.Name)
	}
	return names
}

// ListReaders returns the introduced readers that are in any of the groups,
// attached or not. No group means all. Unknown groups are ignored.
func (r Resources) ListReaders(groups ...string) []string {
	names := []string{}
	for _, reader := range r.Readers {
		if r.InGroups(reader.Name, groups...) {
			names = append(names, reader.Name)
		}
	}
	return names
}

// InGroups reports whether a reader, introduced or not, is in any of the groups.
func (r Resources) InGroups(reader string, groups ...string) bool {
	return len(groups) == 0 || slices.ContainsFunc(groups, func(group string) bool {
		member := Member{Reader: reader, Group: group}
		return group == AllReaders || group == DefaultReaders || index(r.Members, member) >= 0 && r.checkKnown(member) == nil
	})
}

// Device returns the device for which name is an alias, or else name.
func (r Resources) Device(name string) string {
	for _, reader := range r.Readers {
		if reader.Name == name {
			return reader.Device
		}
	}
	return name
}

// ListCardTypes returns the types that match atr and have all the interfaces. An empty
// atr matches every type.
func (r Resources) ListCardTypes(atr []byte, interfaces ...uuid.UUID) []string {
	names := []string{}
	for _, card := range r.CardTypes {
		lacks := func(id uuid.UUID) bool { return !slices.Contains(card.Interfaces, id) }
		if (len(atr) == 0 || card.matches(atr)) && !slices.ContainsFunc(interfaces, lacks) {
			names = append(names, card.Name)
		}
	}
	return names
}

// matches compares the ATRs under the mask. The mask applies to both, so that a real card's ATR can
// be used as the reference.
func (c CardType) matches(atr []byte) bool {
	if len(atr) != len(c.ATR) {
		return false
	}
	for i := range atr {
		difference := atr[i] ^ c.ATR[i]
		if len(c.Mask) > 0 {
			difference &= c.Mask[i]
		}
		if difference != 0 {
			return false
		}
	}
	return true
}

// CardType returns a type, with its provider and its interfaces.
func (r Resources) CardType(name string) (CardType, error) {
	like := CardType{Name: name}
	if err := known(r.CardTypes, like, pcsc.ErrUnknownCard); err != nil {
		return CardType{}, err
	}
	return r.CardTypes[index(r.CardTypes, like)], nil
}
