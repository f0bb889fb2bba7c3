package native

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/host"
	"cardbridge/internal/activity"
	"cardbridge/internal/client"
	"cardbridge/internal/pcscutil"
	"cardbridge/internal/sharing"
	"cardbridge/internal/testing/testcard"
	"cardbridge/pcsc"
	"cardbridge/permissions"
	"cardbridge/rm"
	"cardbridge/sim"
)

const otherSite = "https://b.example"

// watchRig is a daemon with one reader and a card. Its clients reach it through pipes, so that
// it can run on synctest's clock.
type watchRig struct {
	*Daemon
	t       *testing.T
	manager *rm.Manager
	reader  *sim.Reader
	prompts atomic.Int32
	serving sync.WaitGroup
}

func withWatchRig(t *testing.T, test func(*testing.T, *watchRig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &watchRig{t: t, manager: rm.New(), reader: sim.NewReader("reader")}
		r.reader.Insert(testcard.New(testcard.BothProtocols))
		require.NoError(t, r.reader.Plug(r.manager))
		log, monitor := slog.New(slog.DiscardHandler), host.NewMonitor()
		authority := permissions.New(permissions.Config{Log: log, Ask: func(context.Context, permissions.Question) (permissions.Decision, error) {
			r.prompts.Add(1)
			return permissions.Once, nil
		}})
		r.Daemon = &Daemon{config: Config{
			Release: "1.0.0", Backend: r.manager, Authority: authority, Log: log, Monitor: monitor,
			Host: host.New(host.Config{Backend: monitor.Watch(r.manager), Authority: authority, Log: log}),
		}}
		t.Cleanup(func() {
			r.serving.Wait()
			assert.NoError(t, r.manager.Close())
			time.Sleep(time.Hour) // one-time grants outlast their pages for a while
		})
		test(t, r)
	})
}

// port is a client's end of a connection to the daemon.
type port struct {
	t        *testing.T
	conn     net.Conn
	received chan []byte
	lastID   int
}

func (r *watchRig) open(o opening) *port {
	ours, theirs := net.Pipe()
	r.serving.Go(func() {
		defer theirs.Close()
		r.handle(r.t.Context(), theirs)
	})
	require.NoError(r.t, readJSON(ours, &banner{}))
	o.Version = openingVersion
	require.NoError(r.t, writeJSON(ours, o))
	p := &port{t: r.t, conn: ours, received: make(chan []byte, 100)}
	go func() {
		for {
			message, err := readFrame(ours, maxToBrowser)
			if err != nil {
				return
			}
			p.received <- message
		}
	}()
	return p
}

// news lets a second pass, and returns the last report that has come since the call before.
func (p *port) news() (last *watchReport) {
	time.Sleep(time.Second)
	for synctest.Wait(); len(p.received) > 0; {
		last = &watchReport{}
		require.NoError(p.t, json.Unmarshal(<-p.received, last))
	}
	return last
}

func (p *port) expectClients(want ...string) []watchedClient {
	p.t.Helper()
	report := p.news()
	require.NotNil(p.t, report)
	var got []string
	for _, c := range report.Readers[0].Clients {
		got = append(got, fmt.Sprint(c.Kind, " ", c.Name, " ", c.Role, map[bool]string{true: " in the way"}[c.InTheWay]))
	}
	assert.Equal(p.t, want, got)
	return report.Readers[0].Clients
}

type members = map[string]any

type pageReply struct {
	Context, Connection string
	Data                []byte
	Error               *failure
}

func (p *port) post(op string, request members) {
	p.lastID++
	request["id"], request["op"] = p.lastID, op
	require.NoError(p.t, writeJSON(p.conn, request))
}

func (p *port) receive() (reply pageReply) {
	require.NoError(p.t, json.Unmarshal(<-p.received, &reply))
	return reply
}

func (p *port) call(op string, request members) pageReply {
	p.t.Helper()
	p.post(op, request)
	reply := p.receive()
	require.Nil(p.t, reply.Error)
	return reply
}

func (p *port) connect(mode string) string {
	c := p.call("establishContext", members{}).Context
	return p.call("connect", members{"context": c, "reader": "reader", "mode": mode, "protocols": []string{"t1"}}).Connection
}

func (p *port) transmit(connection string, instruction byte) string {
	return fmt.Sprintf("%X", p.call("transmit", members{"connection": connection, "protocol": "t1", "data": []byte{0, instruction, 0, 0}}).Data)
}

func (r *watchRig) page(kind, origin, tag string) *port {
	p := r.open(opening{Kind: kind, Origin: origin, Tag: tag})
	p.call("hello", members{"version": 1})
	return p
}

// The test card's instructions.
const (
	logIn         = 0x20
	askIfLoggedIn = 0x22
)

func TestAWatchNamesWhoIsInTheWayAndTheUserEndsIt(t *testing.T) {
	withWatchRig(t, func(t *testing.T, r *watchRig) {
		watcher := r.open(opening{Kind: kindWatch})
		watcher.expectClients()
		holder, waiter := r.page(kindPage, site, "first"), r.page(kindPage, otherSite, "")
		held, wanted := holder.connect("shared"), waiter.connect("shared")
		holder.call("beginTransaction", members{"connection": held})
		holder.transmit(held, logIn)
		time.Sleep(time.Hour)
		watcher.expectClients("site "+site+" holding", "site "+otherSite+" connected")

		waiter.post("beginTransaction", members{"connection": wanted})
		watcher.expectClients("site "+site+" holding", "site "+otherSite+" waiting")
		time.Sleep(activity.LongWait - 2*time.Second - time.Millisecond)
		assert.Nil(t, watcher.news(), "just under ten seconds")
		clients := watcher.expectClients("site "+site+" holding in the way", "site "+otherSite+" waiting")
		assert.Equal(t, "first", clients[0].Tag)
		time.Sleep(time.Hour)
		assert.Nil(t, watcher.news(), "nothing is ended automatically")

		waiter.post(kindEnd, members{"kind": kindEnd, "page": clients[0].Page})
		assert.Equal(t, "BAD_REQUEST", waiter.receive().Error.Code, "a page cannot end another")
		r.open(opening{Kind: kindEnd, Page: "no such page"})
		assert.Nil(t, watcher.news())

		prompts := r.prompts.Load()
		r.open(opening{Kind: kindEnd, Page: clients[0].Page})
		assert.Equal(t, "SCARD_W_RESET_CARD", waiter.receive().Error.Code, "as after any reset")
		watcher.expectClients("site " + otherSite + " connected")
		holder.post("status", members{"connection": held})
		assert.Regexp(t, `\[cardbridge:ended-by-user]$`, holder.receive().Error.Message)
		time.Sleep(time.Hour)
		holder.connect("shared")
		assert.Equal(t, prompts, r.prompts.Load(), "its one-time grant stays")
	})
}

func TestEndingResetsOnlyACardThatThePageHadToItself(t *testing.T) {
	for hold, want := range map[string]string{"transaction": "6982", "exclusive": "6982", "shared": "9000"} {
		withWatchRig(t, func(t *testing.T, r *watchRig) {
			watcher, page := r.open(opening{Kind: kindWatch}), r.page(kindPage, site, "")
			connection := page.connect(strings.Replace(hold, "transaction", "shared", 1))
			if hold == "transaction" {
				page.call("beginTransaction", members{"connection": connection})
			}
			page.transmit(connection, logIn)
			r.open(opening{Kind: kindEnd, Page: watcher.news().Readers[0].Clients[0].Page})
			watcher.expectClients()
			assert.Equal(t, want, page.transmit(page.connect("shared"), askIfLoggedIn), hold)
		})
	}
}

func TestEndingAWaitingPageFailsItsCall(t *testing.T) {
	withWatchRig(t, func(t *testing.T, r *watchRig) {
		watcher, holder, waiter := r.open(opening{Kind: kindWatch}), r.page(kindPage, site, ""), r.page(kindPage, otherSite, "")
		held, wanted := holder.connect("shared"), waiter.connect("shared")
		holder.call("beginTransaction", members{"connection": held})
		waiter.post("beginTransaction", members{"connection": wanted})
		r.open(opening{Kind: kindEnd, Page: watcher.news().Readers[0].Clients[1].Page})
		assert.Regexp(t, `\[cardbridge:ended-by-user]$`, waiter.receive().Error.Message)
		watcher.expectClients("site " + site + " holding")
	})
}

func TestAPrivatePageIsNamedOnlyToPrivateWindows(t *testing.T) {
	withWatchRig(t, func(t *testing.T, r *watchRig) {
		var log bytes.Buffer
		logging, stopLogging := context.WithCancel(t.Context())
		var logger sync.WaitGroup
		logger.Go(func() { logLongWaits(logging, r.config.Monitor.Monitor, slog.New(slog.NewTextHandler(&log, nil))) })
		normal, private := r.open(opening{Kind: kindWatch}), r.open(opening{Kind: kindPrivateWatch})
		page := r.page(kindPrivatePage, site, "")
		page.call("beginTransaction", members{"connection": page.connect("shared")})
		c, err := r.manager.EstablishContext(t.Context())
		require.NoError(t, err)
		go func() {
			_, _, _ = r.config.Monitor.Connect(t.Context(), c, "ssh", "reader", pcsc.ShareShared, pcsc.ProtocolT1)
		}()

		time.Sleep(time.Hour)
		assert.True(t, normal.expectClients("site  holding in the way", "program ssh waiting")[0].Private)
		private.expectClients("site "+site+" holding in the way", "program ssh waiting")
		assert.Equal(t, "a private window", r.config.Monitor.Uses("reader")[0].Name, "in the console")
		stopLogging()
		logger.Wait()
		assert.Regexp(t, `^[^\n]*reader=reader holder="a private window" waiting=ssh for=10s\n$`, log.String())
	})
}

func TestCommandsCauseNoReportsAndACardsRemovalEndsItsHold(t *testing.T) {
	withWatchRig(t, func(t *testing.T, r *watchRig) {
		r.page(kindPage, otherSite, "")
		c, err := sharing.Of(r.config.Monitor.Watch(r.manager)).As(client.Identity{Kind: client.Console, Name: "the console"}).EstablishContext(t.Context())
		require.NoError(t, err)
		card, _, err := c.Connect(t.Context(), "reader", pcsc.ShareShared, pcsc.ProtocolT1)
		require.NoError(t, err)
		require.NoError(t, card.BeginTransaction(t.Context()))
		watcher := r.open(opening{Kind: kindWatch})
		watcher.expectClients("console the console holding")
		for range 5 {
			_, err = card.Transmit(t.Context(), pcsc.ProtocolT1, []byte{0, logIn, 0, 0})
			require.NoError(t, err)
			assert.Nil(t, watcher.news())
		}
		r.reader.Remove()
		watcher.expectClients("console the console connected")
	})
}

// failingBackend fails while it has a problem, and counts the contexts that are asked for.
type failingBackend struct {
	pcsc.ResourceManager
	problem atomic.Pointer[error]
	asked   atomic.Int32
}

func (b *failingBackend) EstablishContext(ctx context.Context) (pcsc.Context, error) {
	if b.asked.Add(1); b.problem.Load() != nil {
		return nil, *b.problem.Load()
	}
	return b.ResourceManager.EstablishContext(ctx)
}

func TestAWatchFollowsTheService(t *testing.T) {
	for want, problem := range map[string]error{
		"missing": fmt.Errorf("%w: %w", pcsc.ErrNoService, pcscutil.ErrNoLibrary), "stopped": pcsc.ErrServiceStopped, "denied": pcsc.ErrSecurityViolation,
	} {
		withWatchRig(t, func(t *testing.T, r *watchRig) {
			backend := &failingBackend{ResourceManager: r.manager}
			backend.problem.Store(&problem)
			r.config.Backend = backend
			watcher := r.open(opening{Kind: kindWatch})
			assert.Equal(t, &watchReport{"1.0.0", want, []string{problem.Error()}, []watchedReader{}}, watcher.news())
			backend.problem.Store(nil)
			assert.JSONEq(t, `{"release":"1.0.0","service":"ok","problems":[],"readers":[{"name":"reader","card":"present","contactless":true,"clients":[]}]}`, string(<-watcher.received))
		})
	}
}

func TestTheIconsWatchLeavesTheReadersAloneWhileNobodyIsConnected(t *testing.T) {
	withWatchRig(t, func(t *testing.T, r *watchRig) {
		backend := &failingBackend{ResourceManager: r.manager}
		r.config.Backend = backend
		watcher, page := r.open(opening{Kind: kindWatch, OnlyInUse: true}), r.page(kindPage, site, "")
		for round := range 2 {
			assert.Empty(t, watcher.news().Readers)
			assert.EqualValues(t, round, backend.asked.Load())
			connection := page.connect("exclusive")
			watcher.expectClients("site " + site + " exclusive")
			page.call("disconnect", members{"connection": connection, "disposition": "leave"})
		}
	})
}

func TestAWatcherDoesNotKeepAnOnDemandDaemonRunning(t *testing.T) {
	home := newHome(t)
	d, done := serve(t, config(home, "0.10.0", time.Hour))
	watcher := launch(t, home)
	assert.Contains(t, watcher.say(`{"version":1,"kind":"watch"}`), `"service":"ok"`)
	d.mu.Lock()
	assert.True(t, d.idle.Reset(0), "the idle timer is running")
	d.mu.Unlock()
	<-done
}
