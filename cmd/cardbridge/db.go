package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"cardbridge/cmd/cardbridge/internal/backend"
	"cardbridge/cmd/cardbridge/internal/resources"
	"cardbridge/cmd/cardbridge/internal/storage"
	"cardbridge/host/native"
	"cardbridge/rm/db"
)

type dbFlags struct {
	asJSON bool
	scope  string
}

func dbCommand() *cobra.Command {
	var f dbFlags
	list := func(cmd *cobra.Command, _ []string) error { return f.list(cmd.OutOrStdout()) }
	cmd := &cobra.Command{Use: "db", Short: "List, introduce and forget reader names, groups and card types", Args: cobra.NoArgs, RunE: list}
	cmd.PersistentFlags().BoolVar(&f.asJSON, "json", false, "print JSON")
	cmd.PersistentFlags().StringVar(&f.scope, "scope", string(db.User), "whose entries: user, or system for all users'")
	cmd.AddCommand(
		&cobra.Command{Use: "list", Short: "List the entries", Args: cobra.NoArgs, RunE: list},
		group("introduce", "Add an entry",
			f.introduceReader(),
			f.change("group NAME", "Add a group of readers", func(d *db.DB, a []string) error { return d.IntroduceReaderGroup(a[0]) }),
			f.change("member READER GROUP", "Put a reader in a group", func(d *db.DB, a []string) error { return d.AddReaderToGroup(a[0], a[1]) }),
			f.introduceCard(),
		),
		group("forget", "Remove an entry",
			f.change("reader NAME", "Forget a reader's name", func(d *db.DB, a []string) error { return d.ForgetReader(a[0]) }),
			f.change("group NAME", "Forget a group", func(d *db.DB, a []string) error { return d.ForgetReaderGroup(a[0]) }),
			f.change("member READER GROUP", "Take a reader out of a group", func(d *db.DB, a []string) error { return d.RemoveReaderFromGroup(a[0], a[1]) }),
			f.change("card NAME", "Forget a card type", func(d *db.DB, a []string) error { return d.ForgetCardType(a[0]) }),
		),
	)
	return cmd
}

func group(name, short string, kinds ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{Use: name, Short: short, RunE: func(*cobra.Command, []string) error {
		return fmt.Errorf("say what to %s: reader, group, member or card", name)
	}}
	cmd.AddCommand(kinds...)
	return cmd
}

func (f *dbFlags) open() (_ *db.DB, home string, err error) {
	if home, err = storage.Home(); err != nil {
		return nil, "", err
	}
	database, err := storage.OpenDatabase(home).In(db.Scope(f.scope))
	return database, home, err
}

// change returns a command that changes the database and then lists it. The command takes one
// argument for each word of use after the first.
func (f *dbFlags) change(use, short string, do func(*db.DB, []string) error) *cobra.Command {
	return &cobra.Command{Use: use, Short: short, RunE: func(cmd *cobra.Command, arguments []string) error {
		if len(arguments) != strings.Count(use, " ") {
			return fmt.Errorf("write %s, with quotes round a name that has spaces", cmd.UseLine())
		}
		database, home, err := f.open()
		if err == nil {
			err = do(database, arguments)
		}
		if errors.Is(err, fs.ErrPermission) && f.scope == string(db.System) {
			return fmt.Errorf("%w; only root can change the system scope, so use sudo", err)
		} else if err != nil {
			return err
		}
		_, err = native.Sync(home)
		return errors.Join(f.list(cmd.OutOrStdout()), err)
	}}
}

func (f *dbFlags) introduceReader() *cobra.Command {
	var device string
	var cmd *cobra.Command
	cmd = f.change("reader NAME", "Introduce a reader, or with --device an alias for one", func(d *db.DB, a []string) error {
		if device == "" {
			return d.IntroduceReader(a[0], a[0])
		}
		return resources.IntroduceReader(d, a[0], device, attachedReaders(cmd.Context()))
	})
	cmd.Flags().StringVar(&device, "device", "", "the reader's own `NAME`, as cardbridge readers prints it")
	return cmd
}

// attachedReaders returns the names of this machine's readers and of the running daemons', as far as
// they can be learnt.
func attachedReaders(ctx context.Context) (names []string) {
	if readers, err := (backend.Options{}).Open(func(error) {}); err == nil {
		names = readers.ReaderNames(ctx)
		readers.Close()
	}
	if home, err := storage.Home(); err == nil {
		daemons, _ := native.Inspect(home)
		for _, daemon := range daemons {
			names = slices.AppendSeq(names, maps.Keys(daemon.Readers))
		}
	}
	return names
}

func (f *dbFlags) introduceCard() *cobra.Command {
	var typed resources.TypedCard
	var cmd *cobra.Command
	cmd = f.change("card NAME", "Name a type of card", func(d *db.DB, a []string) error {
		typed.Name = a[0]
		card, err := typed.Parse("--atr", "--mask", "--interface")
		if err != nil {
			return err
		}
		warning := resources.Warning(card)
		if err = d.IntroduceCardType(card); err == nil && warning != "" {
			fmt.Fprintln(cmd.ErrOrStderr(), "cardbridge:", warning)
		}
		return err
	})
	cmd.Flags().StringVar(&typed.ATR, "atr", "", "the type's ATR, in `HEX`")
	cmd.Flags().StringVar(&typed.Mask, "mask", "", "the bits of the ATR that count, in `HEX` (default: all)")
	cmd.Flags().StringVar(&typed.Provider, "provider", "", "the `ID` of the software that serves such cards")
	cmd.Flags().StringArrayVar(&typed.Interfaces, "interface", nil, "the `GUID` of an interface that they have (repeatable)")
	return cmd
}
