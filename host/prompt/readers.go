package prompt

import (
	"context"
	"slices"
	"sync"
	"time"

	"cardbridge/internal/card/readerinfo"
	"cardbridge/pcsc"
	"cardbridge/permissions"
)

// firstListTimeout is how long a prompt waits for the readers before it opens without them.
const firstListTimeout = 2 * time.Second

// ShowReaders makes prompts show the readers and their cards, so that the user can allow a site
// and a reader in one answer. Call it before the first prompt. status lists the readers, and
// must not take any from other programs. backend is used only once the user has allowed one.
// The two may be the same.
func (p *Prompter) ShowReaders(status, backend pcsc.ResourceManager) {
	p.status, p.backend = status, backend
}

// followReaders keeps the prompt's readers current until ctx ends. It returns once they are known.
// It calls cardLeft once the card that the prompt is about has left. A prompt for a contactless
// reader is about the taps to come, and so it stays.
func (p *Prompter) followReaders(ctx context.Context, c *consent, cardLeft func()) {
	if p.status == nil || c.question.Kind != permissions.Raw {
		return
	}
	listed := make(chan struct{})
	markListed := sync.OnceFunc(func() { close(listed) })
	hadContactCard := false
	go readerinfo.Watch(ctx, p.status, func(readers []readerinfo.Reader, _ error) {
		defer markListed()
		readers = slices.DeleteFunc(slices.Clone(readers), func(r readerinfo.Reader) bool { return !c.asking.Offers(r.RealName) })
		if name := c.question.Reader; name != "" {
			at := slices.IndexFunc(readers, func(r readerinfo.Reader) bool { return r.RealName == name })
			if hadContactCard && (at < 0 || readers[at].Card == readerinfo.None) {
				cardLeft()
			}
			if at < 0 {
				return
			}
			hadContactCard = hadContactCard || readers[at].Card == readerinfo.Present && !readers[at].Contactless
			readers = readers[at : at+1]
		}
		c.mu.Lock()
		c.readers = readers
		c.mu.Unlock()
		c.dialog.Show(c.view())
	})
	select {
	case <-listed:
	case <-time.After(firstListTimeout):
	case <-ctx.Done():
	}
}

// fillDetails tells the authority which reader an answer is for. A name that the prompt does
// not list any more allows no reader.
func (p *Prompter) fillDetails(ctx context.Context, c *consent, a Answer) {
	details, decision := c.asking.Details, decisions[a.Answer]
	details.AnyCard = !a.OneCard
	readers := c.view().Readers
	at := slices.IndexFunc(readers, func(r readerinfo.Reader) bool { return r.Name == a.Reader })
	switch {
	case at < 0 || c.question.Reader != "" || decision != permissions.Once && decision != permissions.Always:
	case readers[at].Card == readerinfo.Unchecked:
		details.Readers = p.claimedNames(ctx, readers[at].RealName)
	default:
		details.Readers = []string{readers[at].RealName}
	}
}

// claimedNames claims a USB reader to learn its full name, which grants are stored under.
func (p *Prompter) claimedNames(ctx context.Context, model string) []string {
	c, err := p.backend.EstablishContext(ctx)
	if err != nil {
		return nil // the site gets the same error, and is asked about the reader when it connects
	}
	defer func() { _ = c.Release() }()
	names, _ := c.ListReaders(ctx)
	return readerinfo.SlotsOf(model, names)
}
