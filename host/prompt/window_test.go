package prompt

import (
	"context"
	"encoding/json"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"testing"
	"testing/fstest"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/card/readerinfo"
	"cardbridge/internal/testing/teststore"
	"cardbridge/pcsc"
	"cardbridge/permissions"
	"cardbridge/rm"
	"cardbridge/sim"
)

// window is the extension's window for a site's first prompt.
type window struct {
	*testing.T
	authority *permissions.Authority
	answers   chan string
	messages  chan message
	result    chan error
}

func openWindow(t *testing.T, status, backend pcsc.ResourceManager) *window {
	return openWindowUnder(t, "", status, backend)
}

func openWindowUnder(t *testing.T, policyFile string, status, backend pcsc.ResourceManager) *window {
	w := &window{T: t, answers: make(chan string), messages: make(chan message, 10), result: make(chan error, 1)}
	prompter := New("http://127.0.0.1:1", fstest.MapFS{})
	prompter.ShowReaders(status, backend)
	prompter.open = func(string) <-chan error {
		t.Error("the default browser was opened")
		return nil
	}
	w.authority = permissions.New(permissions.Config{Folder: t.TempDir(), PolicyFile: policyFile, Ask: prompter.Ask, Log: slog.New(slog.DiscardHandler)})
	visit := w.authority.Visit("https://a.example")
	visit.UseBrowser(permissions.Browser{OpenWindow: func(token string) error {
		go prompter.ServeWindow(t.Context(), token, w.read, func(m any) { w.messages <- m.(message) })
		return nil
	}})
	go func() {
		_, err := visit.Request(t.Context(), "")
		w.result <- err
	}()
	return w
}

func (w *window) read() ([]byte, error) {
	select {
	case text, open := <-w.answers:
		if open {
			return []byte(text), nil
		}
	case <-w.Context().Done():
	}
	return nil, io.EOF
}

// allow answers, and returns the readers that the site then has.
func (w *window) allow(a Answer) (readers []string) {
	text, err := json.Marshal(a)
	require.NoError(w, err)
	w.answers <- string(text)
	assert.Equal(w, message{Outcome: a.Answer}, <-w.messages)
	require.NoError(w, <-w.result)
	grants, err := w.authority.Grants()
	require.NoError(w, err)
	for _, grant := range grants[1:] {
		assert.Equal(w, a.Answer == "once" && !a.OneCard, grant.AnyCard)
		readers = append(readers, grant.Reader)
	}
	return readers
}

func managerWith(t *testing.T, names ...string) (*rm.Manager, []*sim.Reader) {
	manager := rm.New()
	var readers []*sim.Reader
	for _, name := range names {
		readers = append(readers, sim.NewReader(name))
		require.NoError(t, readers[len(readers)-1].Plug(manager))
	}
	return manager, readers
}

func TestTheFirstPromptFollowsTheReadersAndAllowsOne(t *testing.T) {
	for _, c := range []struct {
		answer Answer
		want   []string
	}{
		{Answer{Answer: "once", Reader: "second"}, []string{"second"}},
		{Answer{Answer: "once", Reader: "second", OneCard: true}, []string{"second"}},
		{Answer{Answer: "always", Reader: "first"}, []string{"first"}},
		{Answer{Answer: "always", Reader: "one that was not offered"}, nil},
		{Answer{Answer: "once"}, nil},
	} {
		synctest.Test(t, func(t *testing.T) {
			manager, readers := managerWith(t, "first", "second")
			w := openWindow(t, manager, manager)
			assert.Len(t, (<-w.messages).View.(consentView).Readers, 2)
			readers[1].Insert(sim.NewMifare1K())
			assert.Equal(t, readerinfo.Reader{Name: "second", RealName: "second", Card: "present", CardName: "MIFARE Classic 1K", Contactless: true},
				(<-w.messages).View.(consentView).Readers[1])
			assert.Equal(t, c.want, w.allow(c.answer))
		})
	}
}

func TestThePromptOffersNoReaderThatThePolicyHides(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		policy := filepath.Join(t.TempDir(), "policy.json")
		require.NoError(t, os.WriteFile(policy, []byte(`{"readerRules": [{"never": ["first"]}]}`), 0o600))
		manager, _ := managerWith(t, "first", "second")
		w := openWindowUnder(t, policy, manager, manager)
		assert.Equal(t, []readerinfo.Reader{{Name: "second", RealName: "second", Card: "none"}}, (<-w.messages).View.(consentView).Readers)
		assert.Empty(t, w.allow(Answer{Answer: "always", Reader: "first"}))
	})
}

// countingBackend stands for USB readers that are claimed by each context.
type countingBackend struct {
	pcsc.ResourceManager
	contexts int
}

func (b *countingBackend) EstablishContext(ctx context.Context) (pcsc.Context, error) {
	b.contexts++
	return b.ResourceManager.EstablishContext(ctx)
}

func TestAnUnclaimedReaderIsClaimedOnlyOnceItIsAllowed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		status := unclaimed{"Maker Duo"}
		slots := []string{"Maker Duo [Contact] (17) 00 00", "Maker Duo 00 01"}
		claimed, _ := managerWith(t, slots[0], slots[1], "Maker Duo Pro 00 00")
		backend := &countingBackend{ResourceManager: claimed}
		w := openWindow(t, status, backend)
		assert.Equal(t, []readerinfo.Reader{{Name: "Maker Duo", RealName: "Maker Duo", Card: "unchecked"}}, (<-w.messages).View.(consentView).Readers)
		assert.Zero(t, backend.contexts)
		assert.ElementsMatch(t, slots, w.allow(Answer{Answer: "always", Reader: "Maker Duo"}))
	})
}

func TestAClosedWindowAndAnIgnoredOneHaveDifferentCodes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		manager, _ := managerWith(t, "r")
		closed, ignored := openWindow(t, manager, manager), openWindow(t, manager, manager)
		<-closed.messages
		close(closed.answers)
		assert.ErrorContains(t, <-closed.result, "[cardbridge:prompt-closed]")
		started := time.Now()
		assert.ErrorContains(t, <-ignored.result, "[cardbridge:prompt-unanswered]")
		assert.Greater(t, time.Since(started), 4*time.Minute)
		<-ignored.messages
		assert.Equal(t, message{Outcome: over}, <-ignored.messages)
	})
}

// unclaimed lists readers whose cards cannot be seen.
type unclaimed []string

type unclaimedContext struct {
	pcsc.Context
	names []string
}

func (u unclaimed) EstablishContext(context.Context) (pcsc.Context, error) {
	return unclaimedContext{names: u}, nil
}

func (u unclaimedContext) ListReaders(context.Context) ([]string, error) { return u.names, nil }
func (unclaimedContext) Release() error                                  { return nil }

func (unclaimedContext) GetStatusChange(_ context.Context, states []pcsc.ReaderState, timeout time.Duration) error {
	if timeout != 0 {
		return pcsc.ErrUnsupportedFeature
	}
	for i := range states {
		states[i].Event = pcsc.StateUnavailable
	}
	return nil
}

func TestABlockThatIsNotSavedIsSaidOnAConfirmationToo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := &window{T: t, answers: make(chan string, 1), messages: make(chan message, 10)}
		prompter, folder := New("http://127.0.0.1:1", fstest.MapFS{}), t.TempDir()
		teststore.PreventSaving(t, filepath.Join(folder, "grants.json"))
		visit := permissions.New(permissions.Config{Folder: folder}).Visit("https://a.example")
		visit.UseBrowser(permissions.Browser{OpenWindow: func(token string) error {
			go prompter.ServeWindow(t.Context(), token, w.read, func(m any) { w.messages <- m.(message) })
			return nil
		}})
		w.answers <- `{"answer":"block"}`
		err := visit.Confirm(t.Context(), permissions.Identity, func(ctx context.Context, _ bool) (permissions.Decision, error) {
			dialog := prompter.Open(ctx, "a question")
			answer, err := dialog.Next(ctx)
			dialog.Close(answer.Answer)
			return permissions.Decision(answer.Answer), err
		})
		require.ErrorContains(t, err, "[cardbridge:blocked]")
		last := <-w.messages
		for last.Outcome == "" {
			last = <-w.messages
		}
		assert.Equal(t, "block", last.Outcome)
		assert.Contains(t, last.Unsaved, "the block of https://a.example was not saved")
	})
}
