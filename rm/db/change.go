package db

import (
	"errors"
	"slices"

	"cardbridge/pcsc"
)

// IntroduceReader gives a name to a device, which need not be attached.
func (d *DB) IntroduceReader(name, device string) error {
	return d.update(func(own *Resources, all Resources) error {
		if other := all.Device(device); other != device {
			return refuse(pcsc.ErrInvalidValue, "%q is itself an alias; name its device, %q", device, other)
		}
		isDevice := func(r Reader) bool { return r.Device == name }
		if name != device && slices.ContainsFunc(all.Readers, isDevice) {
			return refuse(pcsc.ErrDuplicateReader, "%q is another reader's own name; choose a different one", name)
		}
		return introduce(&own.Readers, all.Readers, Reader{Name: name, Device: device}, pcsc.ErrDuplicateReader)
	})
}

// ForgetReader also takes the reader out of its groups.
func (d *DB) ForgetReader(name string) error {
	return d.update(func(own *Resources, all Resources) error {
		own.Members = slices.DeleteFunc(own.Members, func(m Member) bool { return m.Reader == name })
		return forget(&own.Readers, all.Readers, Reader{Name: name}, pcsc.ErrUnknownReader)
	})
}

// IntroduceReaderGroup adds an empty group.
func (d *DB) IntroduceReaderGroup(name string) error {
	return d.update(func(own *Resources, all Resources) error {
		return introduce(&own.Groups, all.Groups, Group{Name: name}, pcsc.ErrInvalidValue)
	})
}

// ForgetReaderGroup keeps the group's readers.
func (d *DB) ForgetReaderGroup(name string) error {
	return d.update(func(own *Resources, all Resources) error {
		own.Members = slices.DeleteFunc(own.Members, func(m Member) bool { return m.Group == name })
		return forget(&own.Groups, all.Groups, Group{Name: name}, pcsc.ErrInvalidValue)
	})
}

// AddReaderToGroup adds an introduced reader to an introduced group. Adding it again is not an
// error.
func (d *DB) AddReaderToGroup(reader, group string) error {
	return d.update(func(own *Resources, all Resources) error {
		member := Member{Reader: reader, Group: group}
		if index(all.Members, member) < 0 {
			own.Members = append(own.Members, member)
		}
		return all.checkKnown(member)
	})
}

// RemoveReaderFromGroup undoes AddReaderToGroup.
func (d *DB) RemoveReaderFromGroup(reader, group string) error {
	return d.update(func(own *Resources, all Resources) error {
		member := Member{Reader: reader, Group: group}
		// A membership can be removed even if its reader or group has since been removed from the
		// system scope.
		if err := all.checkKnown(member); err != nil && index(own.Members, member) < 0 {
			return err
		}
		return forget(&own.Members, all.Members, member, pcsc.ErrInvalidValue)
	})
}

// IntroduceCardType adds a card type.
func (d *DB) IntroduceCardType(card CardType) error {
	return d.update(func(own *Resources, all Resources) error {
		return introduce(&own.CardTypes, all.CardTypes, card, pcsc.ErrInvalidValue)
	})
}

// ReplaceCardType changes a card type in one step. It fails if the type is no longer as old
// describes it, so that a change that someone else made meanwhile is not lost.
func (d *DB) ReplaceCardType(old, card CardType) error {
	return d.update(func(own *Resources, all Resources) error {
		at := index(own.CardTypes, old)
		if at < 0 {
			return forget(&own.CardTypes, all.CardTypes, old, pcsc.ErrUnknownCard) // It says why the type is not ours.
		}
		if !own.CardTypes[at].equal(old) {
			return refuse(pcsc.ErrInvalidValue, "%s has changed since it was read; start again from what it is now", old.describe())
		}
		if card.Name != old.Name && index(all.CardTypes, card) >= 0 {
			return introduce(&own.CardTypes, all.CardTypes, card, pcsc.ErrInvalidValue) // It says that the name is taken.
		}
		own.CardTypes[at] = card
		return nil
	})
}

func (c CardType) equal(other CardType) bool {
	return c.Name == other.Name && slices.Equal(c.ATR, other.ATR) && slices.Equal(c.Mask, other.Mask) &&
		c.Provider == other.Provider && slices.Equal(c.Interfaces, other.Interfaces)
}

// ForgetCardType removes a card type.
func (d *DB) ForgetCardType(name string) error {
	return d.update(func(own *Resources, all Resources) error {
		return forget(&own.CardTypes, all.CardTypes, CardType{Name: name}, pcsc.ErrUnknownCard)
	})
}

func (r Resources) checkKnown(m Member) error {
	return errors.Join(known(r.Readers, Reader{Name: m.Reader}, pcsc.ErrUnknownReader), known(r.Groups, Group{Name: m.Group}, pcsc.ErrInvalidValue))
}

func known[T entry[T]](all []T, like T, code pcsc.Code) error {
	if index(all, like) < 0 {
		return refuse(code, "%s has not been introduced", like.describe())
	}
	return nil
}

func introduce[T entry[T]](own *[]T, all []T, added T, duplicate pcsc.Code) error {
	if index(all, added) >= 0 {
		return refuse(duplicate, "%s exists; forget it first, or choose another name", added.describe())
	}
	*own = append(*own, added)
	return nil
}

func forget[T entry[T]](own *[]T, all []T, like T, unknown pcsc.Code) error {
	if err := known(all, like, unknown); err != nil {
		return err
	}
	at := index(*own, like)
	if at < 0 {
		return refuse(pcsc.ErrSecurityViolation, "%s is the system's; forget it in the system scope", like.describe())
	}
	*own = slices.Delete(*own, at, at+1)
	return nil
}
