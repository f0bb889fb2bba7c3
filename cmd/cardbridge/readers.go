package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"cardbridge/cmd/cardbridge/internal/backend"
	"cardbridge/cmd/cardbridge/internal/storage"
	"cardbridge/host/native"
	"cardbridge/internal/pcscutil"
	"cardbridge/internal/text/escape"
	"cardbridge/iso7816"
	"cardbridge/pcsc"
	"cardbridge/rm/db"
)

const readersHelp = `List the readers and their cards.

It also asks your running daemons who uses each card. A native program is named
only if it goes through a daemon. A change of clients alone does not make
--watch print again.

--json prints a list of the readers, each with:
  name, atr, eventCount
  state               empty, present, mute or unavailable
  sharing             shared or exclusive, while a program is connected
  card                the name of a contactless storage card
  cardTypes, aliases  from the resource database
  clients             each with kind (site, console or program), name,
                      role (holding, exclusive, waiting or connected), and
                      inTheWay once another has waited ten seconds for it
It leaves out a reader that only a daemon can see.`

func readersCommand() *cobra.Command {
	var asJSON, watch bool
	cmd := &cobra.Command{
		Use:   "readers",
		Short: "List the readers and their cards",
		Long:  readersHelp,
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			ctx := cmd.Context()
			show := func(states []pcsc.ReaderState) error {
				return printReaders(cmd.OutOrStdout(), states, knownResources(cmd.ErrOrStderr()), cardUsers(), asJSON)
			}
			err := withContext(cmd, backend.Options{}, func(c pcsc.Context) error {
				if watch {
					if err := pcscutil.WatchReaders(ctx, c, show); ctx.Err() == nil {
						return err
					}
					return nil
				}
				states, err := pcscutil.ReaderStates(ctx, c)
				if err != nil {
					return err
				}
				return show(states)
			})
			if err != nil {
				printUnlisted(cmd.ErrOrStderr(), cardUsers())
			}
			return err
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the list as one line of JSON")
	cmd.Flags().BoolVar(&watch, "watch", false, "print the list again whenever a reader or card comes or goes")
	return cmd
}

type readerReport struct {
	Name       string            `json:"name"`
	State      string            `json:"state"`
	Sharing    string            `json:"sharing,omitempty"`
	ATR        string            `json:"atr,omitempty"`
	Card       string            `json:"card,omitempty"`
	EventCount uint16            `json:"eventCount"`
	CardTypes  []string          `json:"cardTypes,omitempty"`
	Aliases    []string          `json:"aliases,omitempty"`
	Clients    []native.CardUser `json:"clients,omitempty"`
}

// withoutAliases drops the states of aliases, so that each reader appears once. They can come
// from the system's PC/SC too, when that is our own pcsc-lite socket.
func withoutAliases(states []pcsc.ReaderState, known db.Resources) []pcsc.ReaderState {
	return slices.DeleteFunc(slices.Clone(states), func(state pcsc.ReaderState) bool {
		device := known.Device(state.Reader)
		return device != state.Reader && slices.ContainsFunc(states, func(other pcsc.ReaderState) bool {
			return other.Reader == device && other.Event == state.Event && bytes.Equal(other.ATR, state.ATR)
		})
	})
}

func report(state pcsc.ReaderState, known db.Resources) readerReport {
	r := readerReport{Name: state.Reader, State: "unavailable", ATR: fmt.Sprintf("%X", state.ATR), EventCount: state.Event.Count()}
	switch {
	case state.Event.Has(pcsc.StateMute):
		r.State = "mute"
	case state.Event.Has(pcsc.StatePresent):
		r.State = "present"
	case state.Event.Has(pcsc.StateEmpty):
		r.State = "empty"
	}
	switch {
	case state.Event.Has(pcsc.StateExclusive):
		r.Sharing = "exclusive"
	case state.Event.Has(pcsc.StateInUse):
		r.Sharing = "shared"
	}
	if len(state.ATR) > 0 {
		r.CardTypes = known.ListCardTypes(state.ATR)
		explained, _ := iso7816.ExplainATR(state.ATR) // If the ATR is faulty, the card is shown with no name.
		r.Card = explained.Card
	}
	for _, reader := range known.Readers {
		if reader.Device == state.Reader && reader.Name != state.Reader {
			r.Aliases = append(r.Aliases, reader.Name)
		}
	}
	return r
}

var (
	stateWords   = map[string]string{"present": "card present", "empty": "no card", "mute": "a card that does not answer; is it the right way up?", "unavailable": "unavailable"}
	sharingWords = map[string]string{"exclusive": ", held by another program", "shared": ", in use"}
)

func printReaders(out io.Writer, states []pcsc.ReaderState, known db.Resources, users []native.CardUser, asJSON bool) error {
	states = withoutAliases(states, known)
	reports := make([]readerReport, len(states))
	for i, state := range states {
		reports[i] = report(state, known)
		reports[i].Clients, users = usersOf(escape.Text(state.Reader), users)
	}
	if asJSON {
		return json.NewEncoder(out).Encode(reports)
	}
	var text strings.Builder
	if len(reports) == 0 && len(users) == 0 {
		text.WriteString("No readers. Plug one in, or try: cardbridge demo\n")
	}
	for _, r := range reports {
		fmt.Fprintf(&text, "%s\n  %s%s\n", escape.Text(r.Name), stateWords[r.State], sharingWords[r.Sharing])
		for _, line := range [][2]string{{"ATR", r.ATR}, {"card", r.Card}, {"type", strings.Join(r.CardTypes, ", ")}, {"also named", strings.Join(r.Aliases, ", ")}} {
			if line[1] != "" {
				fmt.Fprintf(&text, "  %s %s\n", line[0], escape.Text(line[1]))
			}
		}
		printUsers(&text, r.Clients)
	}
	printUnlisted(&text, users)
	_, err := io.WriteString(out, text.String())
	return err
}

// cardUsers returns the clients of the user's running daemons.
func cardUsers() []native.CardUser {
	home, err := storage.Home()
	if err != nil {
		return nil
	}
	return native.CardUsers(home)
}

func usersOf(reader string, users []native.CardUser) (its, others []native.CardUser) {
	for _, user := range users {
		if user.Reader == reader {
			its = append(its, user)
		} else {
			others = append(others, user)
		}
	}
	return its, others
}

func printUsers(out io.Writer, users []native.CardUser) {
	for _, user := range users {
		fmt.Fprintf(out, "  %s\n", user)
	}
}

// printUnlisted prints the users of readers that this command cannot see, because a daemon has
// claimed them or has another backend.
func printUnlisted(out io.Writer, users []native.CardUser) {
	for len(users) > 0 {
		var its []native.CardUser
		its, users = usersOf(users[0].Reader, users)
		fmt.Fprintf(out, "%s, in the cardbridge that is running\n", its[0].Reader)
		printUsers(out, its)
	}
}

// knownResources reads the resource database. A damaged database causes only a warning, so
// that the readers are still listed.
func knownResources(warnings io.Writer) db.Resources {
	home, err := storage.Home()
	if err != nil {
		return db.Resources{}
	}
	resources, err := storage.OpenDatabase(home).Read()
	if err != nil {
		fmt.Fprintln(warnings, "cardbridge:", err)
	}
	return resources
}
