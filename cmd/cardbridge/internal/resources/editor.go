package resources

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"cardbridge/internal/text/escape"
	"cardbridge/pcsc"
	"cardbridge/rm/db"
)

// Editor is the console's database. Each edit is one of the database's own operations, which
// reads the file again under its lock, so nothing that another program has written is lost.
type Editor struct {
	DB *db.DB
	// Changed is called after each edit.
	Changed func()
}

type view struct {
	db.Resources
	// Labels has the form to show for each text that holds control characters or the like.
	Labels map[string]string `json:"labels"`
	// Warnings has each card type's [Warning], if it has one.
	Warnings map[string]string `json:"warnings"`
	Problem  string            `json:"problem,omitempty"`
}

// Describe returns all the entries.
func (e Editor) Describe() any {
	all, err := e.DB.Read()
	v := view{Resources: all, Labels: map[string]string{}, Warnings: map[string]string{}}
	if err != nil {
		v.Problem = err.Error()
	}
	label := func(texts ...string) {
		for _, text := range texts {
			if shown := escape.Text(text); shown != text {
				v.Labels[text] = shown
			}
		}
	}
	for _, reader := range all.Readers {
		label(reader.Name, reader.Device)
	}
	for _, group := range all.Groups {
		label(group.Name)
	}
	for _, card := range all.CardTypes {
		label(card.Name, card.Provider)
		warning := Warning(card)
		if warning != "" {
			v.Warnings[card.Name] = warning
		}
	}
	return v
}

type known struct {
	Aliases   []string `json:"aliases"`
	Groups    []string `json:"groups"`
	CardTypes []string `json:"cardTypes"`
}

// Identify returns an attached reader's aliases, the groups that it is in under any of its names,
// and the types of its card.
func (e Editor) Identify(reader string, atr []byte) any {
	all, _ := e.DB.Read() // Describe reports a damaged file.
	k := known{[]string{}, []string{}, []string{}}
	for _, entry := range all.Readers {
		if entry.Device == reader && entry.Name != reader {
			k.Aliases = append(k.Aliases, entry.Name)
		}
	}
	for _, group := range all.Groups {
		isMember := func(name string) bool { return all.InGroups(name, group.Name) }
		if isMember(reader) || slices.ContainsFunc(k.Aliases, isMember) {
			k.Groups = append(k.Groups, group.Name)
		}
	}
	if len(atr) > 0 {
		k.CardTypes = all.ListCardTypes(atr)
	}
	return k
}

// change is Change in js/src/console/messages.ts.
type change struct {
	Action string `json:"action"`
	TypedCard
	Device string `json:"device"`
	Group  string `json:"group"`
	// Attached has the own names of the readers that the page lists.
	Attached []string `json:"attached"`
	// Old is the card type that the user saw when the edit began, or before forgetting it.
	Old *db.CardType `json:"old"`
}

// Change makes one edit in the user's scope.
func (e Editor) Change(request json.RawMessage) error {
	var c change
	if err := json.Unmarshal(request, &c); err != nil {
		return err
	}
	if err := e.apply(c); err != nil {
		return err
	}
	e.Changed()
	return nil
}

func (e Editor) apply(c change) error {
	switch c.Action {
	case "introduce reader":
		return IntroduceReader(e.DB, c.Name, c.Device, c.Attached)
	case "forget reader":
		return e.DB.ForgetReader(c.Name)
	case "introduce group":
		return e.DB.IntroduceReaderGroup(c.Name)
	case "forget group":
		return e.DB.ForgetReaderGroup(c.Name)
	case "introduce member":
		// The page also lists attached readers that nobody has introduced, under their own names.
		if c.Name == c.Device {
			if err := e.DB.IntroduceReader(c.Name, c.Device); err != nil && !errors.Is(err, pcsc.ErrDuplicateReader) {
				return err
			}
		}
		return e.DB.AddReaderToGroup(c.Name, c.Group)
	case "forget member":
		return e.DB.RemoveReaderFromGroup(c.Name, c.Group)
	case "introduce card":
		card, err := c.Parse("ATR", "Mask", "Interfaces")
		if err != nil {
			return err
		} else if c.Old != nil {
			return e.DB.ReplaceCardType(*c.Old, card)
		}
		return e.DB.IntroduceCardType(card)
	case "restore card":
		if c.Old == nil {
			return errors.New("there is no card type to restore")
		}
		return e.DB.IntroduceCardType(*c.Old)
	case "forget card":
		return e.DB.ForgetCardType(c.Name)
	}
	return fmt.Errorf("there is no action %q", c.Action)
}
