package native

import (
	"context"
	"log/slog"

	"cardbridge/internal/activity"
)

// logLongWaits logs each client that begins to keep another waiting for long, until ctx ends.
// It is how a user without the extension learns who is in the way.
func logLongWaits(ctx context.Context, monitor *activity.Monitor, log *slog.Logger) {
	var logged map[string]activity.Client // by reader
	monitor.Follow(ctx, func(byReader map[string][]activity.Client) {
		inTheWay := map[string]activity.Client{}
		for reader, clients := range byReader {
			// The holder is listed first, and then the client that has waited longest.
			holder := clients[0]
			if !holder.InTheWay {
				continue
			}
			if inTheWay[reader] = holder; logged[reader] != holder {
				log.Warn("a card's holder has kept another client waiting; to free the card, close the holder or take the card out",
					"reader", reader, "holder", holder.Name, "waiting", clients[1].Name, "for", activity.LongWait)
			}
		}
		logged = inTheWay
	})
}
