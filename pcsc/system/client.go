package system

import (
	"context"
	"errors"
	"strings"
	"sync"

	"cardbridge/internal/pcscutil"
	"cardbridge/internal/text/escape"
	"cardbridge/pcsc"
)

// client is a pcsc.Context.
type client struct {
	manager  *Manager
	lib      library
	released chan struct{}

	mu    sync.Mutex
	cards map[*card]struct{} // nil once released
}

func (c *client) isReleased() bool {
	select {
	case <-c.released:
		return true
	default:
		return false
	}
}

func (c *client) borrowFor(call func(contextHandle) error) (contextHandle, error) {
	if c.isReleased() {
		return 0, pcsc.ErrInvalidHandle
	}
	return c.manager.pool.borrowFor(c.lib, call)
}

// query makes a call that does not block and is safe to repeat.
func (c *client) query(call func(contextHandle) error) error {
	native, err := c.borrowFor(call)
	c.giveBack(native, err)
	return err
}

func (c *client) giveBack(native contextHandle, result error) {
	c.manager.pool.giveBack(c.lib, native, result)
}

func isAny(err error, codes ...pcsc.Code) bool {
	for _, code := range codes {
		if errors.Is(err, code) {
			return true
		}
	}
	return false
}

func (c *client) list() (names []string, pnpCount uint16, err error) {
	c.manager.listMu.Lock()
	defer c.manager.listMu.Unlock()
	err = c.query(func(native contextHandle) (err error) {
		names, err = c.lib.listReaders(native)
		return err
	})
	if err != nil {
		if !errors.Is(err, pcsc.ErrNoReadersAvailable) && !c.lib.traits().stoppedWithoutReaders(err) {
			return nil, 0, err
		}
		names = nil
	}
	return names, c.manager.recordListing(names), nil
}

func (c *client) ListReaders(context.Context) ([]string, error) {
	names, _, err := c.list()
	if err != nil {
		return nil, err
	}
	listed := make([]string, len(names))
	for i, name := range names {
		listed[i] = escape.UTF8(name)
	}
	return listed, nil
}

// nativeName converts a name from ListReaders, in which invalid UTF-8 is escaped, back to the
// platform's name. It rejects a name that C would truncate, because that could reach a reader under
// a second name.
func (c *client) nativeName(listed string) (string, error) {
	// Windows matches names loosely, so on such platforms only a listed name is accepted.
	onlyListed := c.lib.traits().ownWaits
	if onlyListed || strings.Contains(listed, `\x`) {
		names, _, err := c.list()
		if err != nil {
			return "", err
		}
		for _, name := range names {
			if escape.UTF8(name) == listed {
				return name, nil
			}
		}
	}
	if onlyListed || listed == "" || len(listed) > pcscutil.MaxName || strings.Contains(listed, "\x00") {
		return "", pcsc.ErrUnknownReader
	}
	return listed, nil
}

func (c *client) Release() error {
	c.mu.Lock()
	cards := c.cards
	c.cards = nil
	c.mu.Unlock()
	if cards == nil {
		return pcsc.ErrInvalidHandle
	}
	close(c.released)
	defer c.manager.pool.leave(c.lib)
	var closing sync.WaitGroup
	for card := range cards {
		closing.Go(func() { _ = card.platformCard.close(pcsc.ResetCard) })
	}
	closing.Wait()
	return nil
}

func (c *client) adopt(card *card) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.cards != nil {
		c.cards[card] = struct{}{}
	}
	return c.cards != nil
}

func (c *client) forget(card *card) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.cards, card)
}
