package console

import (
	"context"
	"encoding/json"
	"errors"
)

// Database is the resource database of PC/SC Part 5. The JSON of its values has the shapes of
// Resources, Known and Change in js/src/console/messages.ts.
type Database interface {
	// Describe returns the entries.
	Describe() any
	// Identify returns what the entries say of an attached reader, and of its card if atr is not empty.
	Identify(reader string, atr []byte) any
	Change(change json.RawMessage) error
}

func (w *window) followDatabase(ctx context.Context) {
	if w.config.Database == nil {
		return
	}
	for publish := w.publisher(ctx, "resources"); ; {
		changed := w.config.DatabaseChanged.Next()
		publish(w.config.Database.Describe())
		select {
		case <-changed:
		case <-ctx.Done():
			return
		}
	}
}

func (w *window) changeDatabase(change json.RawMessage) error {
	if w.config.Database == nil {
		return errors.New("this console has no resource database")
	}
	// An edit may fail because the page is out of date, so the page is updated then too.
	defer w.config.DatabaseChanged.Raise()
	return w.config.Database.Change(change)
}
