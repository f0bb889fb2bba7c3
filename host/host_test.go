package host_test

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"os"
	"strings"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/host"
	"cardbridge/internal/testing/testcard"
	"cardbridge/permissions"
	"cardbridge/rm"
	"cardbridge/sim"
)

const (
	allowed = "https://allowed.example"
	// logIn is a VERIFY with the PIN 123456. ask is a command that succeeds only while that
	// PIN is verified.
	logIn = "ACAAgAYxMjM0NTY="
	ask   = "ACIAAA=="
)

type rig struct {
	*testing.T
	host      *host.Host
	reader    *sim.Reader
	card      *testcard.Card
	log       bytes.Buffer
	manager   *rm.Manager
	authority *permissions.Authority
	ctx       context.Context

	// answer is what the user says to every prompt. If it is empty, opening a prompt fails.
	answer permissions.Decision
	asked  []string
	asking sync.Mutex
	// private says that pages opened from now on are in a private window.
	private bool
}

func (r *rig) ask(_ context.Context, question permissions.Question) (permissions.Decision, error) {
	if r.answer == "" {
		return "", io.ErrClosedPipe
	}
	r.asking.Lock()
	defer r.asking.Unlock()
	r.asked = append(r.asked, question.Reader)
	return r.answer, nil
}

// memoryFolder returns a temporary folder, in memory if the system has /dev/shm. These tests
// save grants thousands of times, and on a disk the fsync of each takes half of their time.
func memoryFolder(t *testing.T) string {
	folder, err := os.MkdirTemp("/dev/shm", "cardbridge-test")
	if err != nil {
		return t.TempDir()
	}
	t.Cleanup(func() { assert.NoError(t, os.RemoveAll(folder)) })
	return folder
}

// inBubble runs a test on a new rig in a synctest bubble, which also fails the test if a
// goroutine outlives the pages.
func inBubble(t *testing.T, test func(*rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{T: t, reader: sim.NewReader("r"), card: testcard.New(testcard.BothProtocols)}
		manager := rm.New()
		r.reader.Insert(r.card)
		require.NoError(t, r.reader.Plug(manager))
		log := slog.New(slog.NewTextHandler(&r.log, nil))
		r.manager = manager
		r.authority = permissions.New(permissions.Config{Folder: memoryFolder(t), Allow: []permissions.Origin{allowed}, Ask: r.ask, Log: log})
		r.host = host.New(host.Config{Backend: manager, Authority: r.authority, Log: log})
		ctx, stop := context.WithCancel(t.Context())
		r.ctx = ctx
		defer synctest.Wait() // let the pages finish before their folder is removed
		defer stop()
		test(r)
	})
}

// page speaks the wire protocol directly, so it can send what the polyfill never would.
type page struct {
	*rig
	toHost, fromHost chan []byte
	closed, served   chan struct{}
	close            func()
	lastID           int
}

type answer struct {
	ID                        int
	Error                     struct{ Code, Message string }
	Context, Connection, Data string
}

func (p *page) Read() ([]byte, error) {
	select {
	case message := <-p.toHost:
		return message, nil
	case <-p.closed:
		return nil, io.EOF
	}
}

func (p *page) Write(message []byte) error {
	select {
	case p.fromHost <- message:
		return nil
	case <-p.closed:
		return io.ErrClosedPipe
	}
}

func (p *page) Close() error {
	p.close()
	return nil
}

func (r *rig) dial(origin permissions.Origin) *page {
	p := &page{rig: r, toHost: make(chan []byte), fromHost: make(chan []byte, 4), closed: make(chan struct{}), served: make(chan struct{})}
	p.close = sync.OnceFunc(func() { close(p.closed) })
	serve := r.host.Serve
	if r.private {
		serve = r.host.ServePrivate
	}
	go func() {
		defer close(p.served)
		serve(r.ctx, origin, p)
	}()
	return p
}

func (r *rig) greet(origin permissions.Origin) *page {
	p := r.dial(origin)
	p.toHost <- []byte(`{"op":"hello","version":1}`)
	require.JSONEq(r, `{"version":1}`, string(<-p.fromHost))
	return p
}

func (p *page) post(op, members string, arguments ...any) {
	p.lastID++
	p.toHost <- fmt.Appendf(nil, `{%s"id":%d,"op":%q}`, fmt.Sprintf(members, arguments...), p.lastID, op)
}

func (p *page) receive() (a answer) {
	require.NoError(p, json.Unmarshal(<-p.fromHost, &a))
	return a
}

func (p *page) call(op, members string, arguments ...any) answer {
	p.post(op, members, arguments...)
	a := p.receive()
	require.Equal(p, p.lastID, a.ID)
	return a
}

func (p *page) succeed(op, members string, arguments ...any) answer {
	a := p.call(op, members, arguments...)
	require.Empty(p, a.Error, op)
	return a
}

const (
	connectMembers = `"context":%q,"reader":"r","mode":%q,"protocols":["t1"],`
	waitMembers    = `"context":%q,"states":[{"reader":"r","state":32}],`
	// useMembers has the members of every operation on a connection.
	useMembers = `"connection":%q,"protocol":"t1","disposition":"leave","data":%q,`
)

func (p *page) connect(mode string) (context, connection string) {
	context = p.succeed("establishContext", "").Context
	return context, p.succeed("connect", connectMembers, context, mode).Connection
}

var connectionOps = []string{"disconnect", "beginTransaction", "endTransaction", "transmit", "status", "control", "getAttribute", "setAttribute"}

func TestBrokenConversationsEndWithAReasonAndDisturbNobody(t *testing.T) {
	inBubble(t, func(r *rig) {
		bystander := r.greet(allowed)
		_, connection := bystander.connect("shared")
		check := func(p *page, message, code, reason string) {
			p.toHost <- []byte(message)
			last := p.receive()
			assert.Equal(r, code, last.Error.Code, "%.60s", message)
			assert.Contains(r, last.Error.Message, reason)
			assert.Zero(r, last.ID)
			<-p.closed
			bystander.succeed("transmit", useMembers, connection, ask)
		}
		check(r.dial(allowed), `{"id":1,"op":"establishContext"}`, "BAD_REQUEST", "must be a hello")
		check(r.dial(allowed), `{"op":"hello","version":2}`, "VERSION_MISMATCH", "update the program")
		for message, reason := range map[string]string{
			``: "JSON object", `[]`: "JSON object", `{"id":1`: "JSON object", `{"id":-1}`: "JSON object", `{"id":"1"}`: "JSON object",
			`null`: "ids must rise", `{"op":"hello","version":1}`: "ids must rise",
			strings.Repeat("[", 100_000):           "nest 32 deep",
			strings.Repeat(" ", host.MaxMessage+1): "at most",
		} {
			check(r.greet(allowed), message, "BAD_REQUEST", reason)
		}
	})
}

func TestABadRequestFailsAlone(t *testing.T) {
	inBubble(t, func(r *rig) {
		p := r.greet(allowed)
		context, connection := p.connect("shared")
		for reason, a := range map[string]answer{
			"no operation":            p.call("format", ""),
			"not base64":              p.call("transmit", useMembers, connection, "!"),
			"code has the wrong type": p.call("control", `"connection":%q,"code":-1,`, connection),
			"not a valid protocol":    p.call("transmit", `"connection":%q,"data":%q,`, connection, ask),
			"not a valid mode":        p.call("connect", connectMembers, context, "mine"),
			"not a valid disposition": p.call("disconnect", `"connection":%q,`, connection),
		} {
			assert.Equal(r, "BAD_REQUEST", a.Error.Code, reason)
			assert.Contains(r, a.Error.Message, reason)
		}
		assert.Empty(r, r.card.Seen())
		p.succeed("transmit", useMembers+`"fromTheFuture":true,`, connection, ask)
	})
}

func TestARepeatedMessageNeverReachesTheCardOrTheLog(t *testing.T) {
	inBubble(t, func(r *rig) {
		p := r.greet(allowed)
		_, connection := p.connect("shared")
		p.succeed("transmit", useMembers, connection, logIn)
		p.lastID--
		p.post("transmit", useMembers, connection, logIn)
		assert.Equal(r, "BAD_REQUEST", p.receive().Error.Code)
		assert.Len(r, r.card.Seen(), 1)
		assert.Contains(r, r.log.String(), "ids must rise")
		assert.NotRegexp(r, logIn+"|123456|313233", r.log.String())
	})
}

func TestAnotherPagesHandlesAreInvalid(t *testing.T) {
	inBubble(t, func(r *rig) {
		owner, thief := r.greet(allowed), r.greet(allowed)
		context, connection := owner.connect("shared")
		for _, op := range append([]string{"listReaders", "getStatusChange", "connect", "releaseContext"}, connectionOps...) {
			assert.Equal(r, "SCARD_E_INVALID_HANDLE", thief.call(op, connectMembers+useMembers, context, "shared", connection, ask).Error.Code, op)
		}
		owner.succeed("transmit", useMembers, connection, ask)
	})
}

func TestTheHostKeepsTheSpecificationsRules(t *testing.T) {
	inBubble(t, func(r *rig) {
		p := r.greet(allowed)
		context, holder := p.connect("shared")
		sibling := p.succeed("connect", connectMembers, context, "shared").Connection
		refused := func(connection string, ops ...string) {
			for _, op := range ops {
				assert.Equal(r, "INVALID_STATE", p.call(op, connectMembers+useMembers, context, "shared", connection, ask).Error.Code, op)
			}
		}
		p.post("getStatusChange", waitMembers, context)
		wait := p.lastID
		refused(holder, append([]string{"listReaders", "connect"}, connectionOps...)...)
		p.toHost <- fmt.Appendf(nil, `{"op":"cancel","target":%d}`, wait)
		assert.Equal(r, "SCARD_E_CANCELLED", p.receive().Error.Code)

		p.succeed("beginTransaction", useMembers, holder, "")
		refused(sibling, connectionOps...)
		refused(holder, "beginTransaction", "connect")
		p.succeed("endTransaction", useMembers, holder, "")
		assert.Equal(r, "SCARD_E_NOT_TRANSACTED", p.call("endTransaction", useMembers, holder, "").Error.Code)
		assert.Empty(r, r.card.Seen())
	})
}

func TestAClosedPageFreesItsCardAtOnce(t *testing.T) {
	inBubble(t, func(r *rig) {
		p := r.greet(allowed)
		context, connection := p.connect("exclusive")
		p.succeed("beginTransaction", useMembers, connection, "")
		p.succeed("transmit", useMembers, connection, logIn)
		p.post("getStatusChange", waitMembers, context)
		p.close()
		synctest.Wait()

		next := r.greet(allowed)
		_, connection = next.connect("exclusive")
		assert.Equal(r, "aYI=", next.succeed("transmit", useMembers, connection, ask).Data, "6982: the card was reset")
	})
}

func TestReleasingABusyContextEndsItsWaitAndItsConnections(t *testing.T) {
	inBubble(t, func(r *rig) {
		p := r.greet(allowed)
		context, connection := p.connect("exclusive")
		p.post("getStatusChange", waitMembers, context)
		synctest.Wait()
		p.post("releaseContext", `"context":%q,`, context)
		assert.ElementsMatch(r, []string{"", "SCARD_E_CANCELLED"}, []string{p.receive().Error.Code, p.receive().Error.Code})
		assert.Equal(r, "SCARD_E_INVALID_HANDLE", p.call("status", useMembers, connection, "").Error.Code)
		p.connect("exclusive")
	})
}

func TestASiteThatIsNotAllowedLearnsNothing(t *testing.T) {
	inBubble(t, func(r *rig) {
		assert.Equal(r, "NOT_ALLOWED", r.greet("https://other.example").call("establishContext", "").Error.Code)
		assert.Contains(r, r.log.String(), "--allow https://other.example")
	})
}

func TestPagesCannotFillTheLogAndAPrivateOneIsNotNamed(t *testing.T) {
	inBubble(t, func(r *rig) {
		r.private = true
		for range 100 {
			p := r.dial("https://secret.example")
			p.toHost <- []byte("nonsense")
			<-p.served
		}
		assert.InDelta(r, 20, strings.Count(r.log.String(), "closed a page's connection"), 10)
		assert.NotContains(r, r.log.String(), "secret.example")
	})
}
