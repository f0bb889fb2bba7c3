package native

import (
	"context"
	"io"
	"net"
	"reflect"
	"sync"

	"cardbridge/internal/activity"
	"cardbridge/internal/card/readerinfo"
	"cardbridge/internal/pcscutil"
	"cardbridge/internal/text/escape"
)

// watchReport says which readers there are, and who uses their cards.
type watchReport struct {
	Release string `json:"release"`
	// Service is a result of [pcscutil.ServiceState].
	Service  string          `json:"service"`
	Problems []string        `json:"problems"`
	Readers  []watchedReader `json:"readers"`
}

type watchedReader struct {
	readerinfo.Reader
	Clients []watchedClient `json:"clients"`
}

type watchedClient struct {
	Kind activity.Kind `json:"kind"`
	// Name is a site's origin or a program's name. It is empty for a private page, unless a
	// private window is watching.
	Name     string        `json:"name,omitempty"`
	Role     activity.Role `json:"role"`
	InTheWay bool          `json:"inTheWay,omitempty"`
	// These are set only for a site.
	Page    string `json:"page,omitempty"`
	Tag     string `json:"tag,omitempty"`
	Private bool   `json:"private,omitempty"`
}

// listing is one result of [readerinfo.Watch].
type listing struct {
	readers []readerinfo.Reader
	problem error
}

// serveWatch sends reports until the watcher leaves. A watcher does not count as a client, so
// a page that is left open cannot keep an on-demand daemon running.
func (d *Daemon) serveWatch(ctx context.Context, o opening, conn net.Conn) {
	d.countClient(-1)
	defer d.countClient(+1)
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	context.AfterFunc(ctx, func() { _ = conn.Close() })
	go func() {
		defer stop()
		_, _ = io.Copy(io.Discard, conn)
	}()
	d.watch(ctx, o, func(r watchReport) {
		if writeJSON(conn, r) != nil {
			stop()
		}
	})
}

// watch calls send with each report that differs from the one before, until ctx ends.
func (d *Daemon) watch(ctx context.Context, o opening, send func(watchReport)) {
	var following sync.WaitGroup
	defer following.Wait()
	changes := make(chan map[string][]activity.Client)
	following.Go(func() {
		d.config.Monitor.Follow(ctx, func(byReader map[string][]activity.Client) { deliver(ctx, changes, byReader) })
	})
	var (
		clients     map[string][]activity.Client
		listings    <-chan listing // nil while the readers are not followed
		stopListing func()
		listed      *listing // nil while the first listing is awaited
		last        watchReport
	)
	for {
		select {
		case clients = <-changes:
		case next := <-listings:
			listed = &next
		case <-ctx.Done():
			return
		}
		switch wanted := !o.OnlyInUse || len(clients) > 0; {
		case wanted && listings == nil:
			listed = nil
			listings, stopListing = d.followReaders(ctx, &following)
		case !wanted:
			if listings != nil {
				stopListing()
			}
			listings, listed = nil, &listing{}
		}
		if listed == nil {
			continue
		}
		if r := d.describeUse(*listed, clients, o.Kind == kindPrivateWatch); !reflect.DeepEqual(r, last) {
			last = r
			send(r)
		}
	}
}

func (d *Daemon) followReaders(ctx context.Context, following *sync.WaitGroup) (_ <-chan listing, stop func()) {
	ctx, stop = context.WithCancel(ctx)
	listings := make(chan listing)
	following.Go(func() {
		readerinfo.Watch(ctx, d.config.Backend, func(readers []readerinfo.Reader, problem error) {
			for _, reader := range readers {
				if reader.Card == readerinfo.None {
					d.config.Monitor.CardLeft(reader.RealName)
				}
			}
			deliver(ctx, listings, listing{readers, problem})
		})
	})
	return listings, stop
}

func deliver[T any](ctx context.Context, to chan<- T, value T) {
	select {
	case to <- value:
	case <-ctx.Done():
	}
}

func (d *Daemon) describeUse(listed listing, clients map[string][]activity.Client, toPrivateWindow bool) watchReport {
	r := watchReport{Release: d.config.Release, Service: pcscutil.ServiceState(listed.problem), Problems: []string{}, Readers: []watchedReader{}}
	if listed.problem != nil {
		r.Problems = append(r.Problems, listed.problem.Error())
	}
	for _, reader := range listed.readers {
		described := watchedReader{reader, []watchedClient{}}
		for _, client := range clients[reader.RealName] {
			described.Clients = append(described.Clients, describeClient(client, toPrivateWindow))
		}
		r.Readers = append(r.Readers, described)
	}
	return r
}

func describeClient(client activity.Client, toPrivateWindow bool) watchedClient {
	c := watchedClient{Kind: client.Kind, Name: escape.Text(client.Name), Role: client.Role, InTheWay: client.InTheWay}
	if page := client.Page; page != nil {
		c.Name, c.Page, c.Tag, c.Private = page.Origin, page.ID, page.Tag, page.Private
		if page.Private && !toPrivateWindow {
			c.Name = ""
		}
	}
	return c
}
