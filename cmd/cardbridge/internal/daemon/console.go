package daemon

import (
	"context"

	"cardbridge/cmd/cardbridge/internal/resources"
	"cardbridge/cmd/cardbridge/internal/simreaders"
	"cardbridge/host/console"
	"cardbridge/host/native"
)

func (d *Daemon) openConsole() error {
	config := console.Config{
		Address: d.URL(), Assets: Assets("console"), Backend: d.watched, Monitor: d.monitor,
		Authority: d.authority, Permissions: &d.grantsChanged, Others: d,
		Database: resources.Editor{DB: d.database, Changed: d.AnnounceChange}, DatabaseChanged: &d.databaseChanged,
	}
	if d.readers.Simulated != nil {
		config.Simulator = simulator{d.readers.Simulated}
	}
	d.console = console.New(config)
	d.pages.Handle(console.Path, d.console)
	return nil
}

// AnnounceChange has each of the user's daemons, this one included, read the grants and the database again.
func (d *Daemon) AnnounceChange() {
	if _, err := native.Sync(d.config.Home); err != nil {
		d.config.Log.Warn("a running cardbridge was not told that a stored file has changed", "error", err)
	}
}

// ConsoleURL returns a new address for the console, which works until ctx ends.
func (d *Daemon) ConsoleURL(ctx context.Context) string { return d.console.Open(ctx) }

// simulator adapts a set of simulated readers to [console.Simulator].
type simulator struct{ *simreaders.Set }

func (s simulator) Describe() any {
	return map[string]any{"models": simreaders.Models(), "cards": simreaders.Cards(), "devices": s.List()}
}

func (s simulator) Act(action string, reader int, name string) (err error) {
	switch action {
	case "add":
		_, err = s.Add(name)
	case "plug":
		err = s.Plug(reader)
	case "unplug":
		err = s.Unplug(reader)
	case "insert":
		err = s.Insert(reader, name)
	case "pull":
		err = s.Pull(reader, name)
	}
	return err
}
