package host_test

import (
	"context"
	"log/slog"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"cardbridge/host"
	"cardbridge/pcsc"
	"cardbridge/permissions"
)

// lagging is a backend whose waits without a timeout never report a change. It stands for a
// cardWatch that has not yet noticed a removal.
type lagging struct {
	pcsc.ResourceManager
	beforeEstablish, beforeConnect func()
}

type laggingContext struct {
	pcsc.Context
	backend *lagging
}

func (r *rig) lag() *lagging {
	backend := &lagging{r.manager, func() {}, func() {}}
	r.host = host.New(host.Config{Backend: backend, Authority: r.authority, Log: slog.New(slog.DiscardHandler)})
	r.answer = permissions.Once
	return backend
}

func (l *lagging) EstablishContext(ctx context.Context) (pcsc.Context, error) {
	if l.beforeEstablish(); ctx.Err() != nil {
		return nil, pcsc.ErrCancelled
	}
	c, err := l.ResourceManager.EstablishContext(ctx)
	return laggingContext{c, l}, err
}

func (c laggingContext) GetStatusChange(ctx context.Context, states []pcsc.ReaderState, timeout time.Duration) error {
	if timeout == pcsc.Infinite {
		<-ctx.Done()
		return pcsc.ErrCancelled
	}
	return c.Context.GetStatusChange(ctx, states, timeout)
}

func (c laggingContext) Connect(ctx context.Context, reader string, mode pcsc.ShareMode, preferred pcsc.Protocol) (pcsc.Card, pcsc.Protocol, error) {
	c.backend.beforeConnect()
	return c.Context.Connect(ctx, reader, mode, preferred)
}

func TestAControlDoesNotReachTheNextCardWhenTheWatchIsLate(t *testing.T) {
	inBubble(t, func(r *rig) {
		r.lag()
		p := r.greet(visitor)
		_, connection := p.connect("shared")
		const members = `"connection":%q,"code":3400,`
		assert.Equal(r, "SCARD_E_UNSUPPORTED_FEATURE", p.call("control", members, connection).Error.Code, "the reader's own answer")
		r.reader.Insert(r.card)
		assert.Equal(r, "SCARD_W_REMOVED_CARD", p.call("control", members, connection).Error.Code)
	})
}

func TestAConnectThatWaitedDoesNotGetTheNextCard(t *testing.T) {
	inBubble(t, func(r *rig) {
		backend := r.lag()
		backend.beforeConnect = func() { r.reader.Insert(r.card) }
		p := r.greet(visitor)
		context := p.succeed("establishContext", "").Context
		assert.Equal(r, "SCARD_W_REMOVED_CARD", p.call("connect", connectMembers, context, "exclusive").Error.Code)
		backend.beforeConnect = func() {}
		r.greet(allowed).connect("exclusive")
	})
}

func TestAPageThatLeavesWhileConnectingEndsNoOtherSitesGrant(t *testing.T) {
	inBubble(t, func(r *rig) {
		backend := r.lag()
		staying, leaving := r.greet(visitor), r.greet("https://leaving.example")
		_, connection := staying.connect("shared")
		context := leaving.succeed("establishContext", "").Context
		gone := make(chan struct{})
		backend.beforeEstablish = func() { <-gone }
		leaving.post("connect", connectMembers, context, "shared")
		synctest.Wait()
		leaving.close()
		synctest.Wait()
		close(gone)
		synctest.Wait()
		staying.succeed("transmit", useMembers, connection, ask)
	})
}

func TestConsentForOneCardKeepsNobodyFromTheNext(t *testing.T) {
	inBubble(t, func(r *rig) {
		r.answer = permissions.Once
		p := r.greet(visitor)
		_, old := p.connect("exclusive")
		p.succeed("beginTransaction", useMembers, old, "")
		r.reader.Insert(r.card)
		synctest.Wait()

		next := r.greet(allowed)
		_, connection := next.connect("exclusive")
		next.succeed("transmit", useMembers, connection, logIn)
		const withReset = `"connection":%q,"disposition":"reset",`
		assert.Equal(r, "SCARD_W_REMOVED_CARD", p.call("endTransaction", withReset, old).Error.Code)
		p.succeed("disconnect", withReset, old)
		assert.Equal(r, "kAA=", next.succeed("transmit", useMembers, connection, ask).Data, "9000: not reset")
	})
}

func TestAOneTimeGrantThatExpiresResetsTheCardItHeld(t *testing.T) {
	inBubble(t, func(r *rig) {
		r.answer = permissions.Once
		p := r.greet(visitor)
		context, connection := p.connect("exclusive")
		p.succeed("beginTransaction", useMembers, connection, "")
		p.succeed("transmit", useMembers, connection, logIn)
		time.Sleep(16 * time.Hour)
		assert.Equal(r, "INVALID_STATE", p.call("transmit", useMembers, connection, ask).Error.Code)
		synctest.Wait()
		connection = p.succeed("connect", connectMembers, context, "exclusive").Connection
		assert.Equal(r, []string{"", "r", "r"}, r.asked)
		assert.Equal(r, "aYI=", p.succeed("transmit", useMembers, connection, ask).Data)
	})
}

// counting is a backend that knows how many of its contexts are open.
type counting struct {
	pcsc.ResourceManager
	open atomic.Int32
}

type countedContext struct {
	pcsc.Context
	backend *counting
}

func (b *counting) EstablishContext(ctx context.Context) (pcsc.Context, error) {
	c, err := b.ResourceManager.EstablishContext(ctx)
	b.open.Add(1)
	return countedContext{c, b}, err
}

func (c countedContext) Release() error {
	c.backend.open.Add(-1)
	return c.Context.Release()
}

func TestAPageWithoutConsentKeepsNoContextOpen(t *testing.T) {
	inBubble(t, func(r *rig) {
		backend := &counting{ResourceManager: r.manager}
		r.host = host.New(host.Config{Backend: backend, Authority: r.authority, Log: slog.New(slog.DiscardHandler)})
		r.greet("https://unapproved.example")
		r.answer = permissions.Once
		p := r.greet(visitor)
		p.connect("shared")
		assert.EqualValues(r, 2, backend.open.Load(), "the page's, and the one that watches its card")
		p.close()
		synctest.Wait()
		assert.Zero(r, backend.open.Load())
	})
}
