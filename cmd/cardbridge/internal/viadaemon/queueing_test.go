package viadaemon

import (
	"context"
	"sync"

	"cardbridge/pcsc"
)

// queueing keeps a call from asking for its context's Done channel until the daemon has queued it.
// The behaviour suite takes that request as the sign that a call has its place in the card's queue,
// but a client makes it as soon as it has sent the call.
type queueing struct {
	starting sync.Mutex // lets one call at a time be on its way, so that queued is for that call
	queued   chan struct{}
}

func (q *queueing) inCommand(ctx context.Context, call func(context.Context)) {
	inner, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	if ctx.Err() != nil {
		cancel()
	}
	returned := make(chan struct{})
	q.starting.Lock()
	go func() {
		defer close(returned)
		call(inner)
	}()
	select {
	case <-q.queued:
		defer context.AfterFunc(ctx, cancel)()
	case <-returned:
	}
	q.starting.Unlock()
	<-returned
}

func (q *queueing) inDaemon(ctx context.Context, call func(context.Context)) {
	call(&observedContext{ctx, sync.OnceFunc(func() { q.queued <- struct{}{} })})
}

type observedContext struct {
	context.Context
	onDone func()
}

func (c *observedContext) Done() <-chan struct{} {
	c.onDone()
	return c.Context.Done()
}

// wrapper runs each call that queues for a card.
type wrapper func(ctx context.Context, call func(context.Context))

type wrappedManager struct {
	pcsc.ResourceManager
	wrap wrapper
}

func (m wrappedManager) EstablishContext(ctx context.Context) (pcsc.Context, error) {
	c, err := m.ResourceManager.EstablishContext(ctx)
	return wrappedContext{c, m.wrap}, err
}

type wrappedContext struct {
	pcsc.Context
	wrap wrapper
}

func (c wrappedContext) Connect(ctx context.Context, reader string, mode pcsc.ShareMode, preferred pcsc.Protocol) (pcsc.Card, pcsc.Protocol, error) {
	card, protocol, err := c.Context.Connect(ctx, reader, mode, preferred)
	return wrappedCard{card, c.wrap}, protocol, err
}

type wrappedCard struct {
	pcsc.Card
	wrap wrapper
}

func (c wrappedCard) BeginTransaction(ctx context.Context) (err error) {
	c.wrap(ctx, func(ctx context.Context) { err = c.Card.BeginTransaction(ctx) })
	return err
}

func (c wrappedCard) Transmit(ctx context.Context, protocol pcsc.Protocol, command []byte) (response []byte, err error) {
	c.wrap(ctx, func(ctx context.Context) { response, err = c.Card.Transmit(ctx, protocol, command) })
	return response, err
}
