package identity

import (
	"context"
	"crypto/x509"
	"log/slog"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/host/prompt"
	"cardbridge/internal/provider"
	"cardbridge/permissions"
	"cardbridge/rm"
)

// scriptedDialog gives its answers in order, and then refuses.
type scriptedDialog struct {
	answers []prompt.Answer
	shown   view
	outcome string
}

func (d *scriptedDialog) Show(v any)           { d.shown = v.(view) }
func (d *scriptedDialog) Close(outcome string) { d.outcome = outcome }

func (d *scriptedDialog) Next(context.Context) (prompt.Answer, error) {
	if len(d.answers) == 0 {
		return prompt.Answer{Answer: "refuse"}, nil
	}
	next := d.answers[0]
	d.answers = d.answers[1:]
	return next, nil
}

type failingSigner func() error

func (f failingSigner) Sign(context.Context, []byte, provider.Algorithm, []byte) ([]byte, error) {
	return nil, f()
}

type listedKeys []provider.Key

func (l listedKeys) Keys(context.Context) ([]provider.Key, error) { return l, nil }

func keyOn(token, name string, signer failingSigner) provider.Key {
	return provider.Key{
		Certificate: &x509.Certificate{Raw: []byte(name), RawSubjectPublicKeyInfo: []byte(name), NotAfter: time.Now().Add(time.Hour)},
		Use:         provider.SignIn, Algorithms: []provider.Algorithm{"ES256"}, Token: token, PIN: provider.PINState{TriesLeft: 2}, Signer: signer,
	}
}

// confirmFirst runs a prompt in which the user confirms the first of the keys. No search replaces them.
func confirmFirst(ctx context.Context, t *testing.T, keys ...provider.Key) *scriptedDialog {
	dialog := &scriptedDialog{answers: []prompt.Answer{{Answer: "confirm", Certificate: idOf(keys[0]), PIN: "000000"}}}
	service := &Service{config: Config{
		Open: func(context.Context, any) Dialog { return dialog }, TakesReaders: func() bool { return true }, Log: slog.New(slog.DiscardHandler),
	}}
	visit := permissions.New(permissions.Config{Folder: t.TempDir(), Log: service.config.Log}).Visit("https://a.example")
	f := &flow{service: service, visit: visit, request: Request{Op: opSignIn}, keys: keys}
	_, _ = f.run(ctx, false) // the tests look at what the user sees
	return dialog
}

func TestAWrongPINCountsForEveryKeyOfItsToken(t *testing.T) {
	wrong := func() error { return &provider.WrongPINError{TriesLeft: 1} }
	var tries []int
	for _, c := range confirmFirst(t.Context(), t, keyOn("one", "a", wrong), keyOn("one", "b", wrong), keyOn("two", "c", wrong)).shown.Certificates {
		tries = append(tries, c.PIN.TriesLeft)
	}
	assert.Equal(t, []int{1, 1, 2}, tries)
}

func TestAWithdrawnRequestIsNotShownAsTheCardsFailure(t *testing.T) {
	ctx, withdraw := context.WithCancel(t.Context())
	assert.Equal(t, "card-removed", confirmFirst(ctx, t, keyOn("one", "a", func() error { return provider.ErrCardRemoved })).outcome)
	assert.Equal(t, "over", confirmFirst(ctx, t, keyOn("one", "a", func() error {
		withdraw()
		return ctx.Err()
	})).outcome)
}

func TestAModulesKeysStayListedUntilItAnswersAgain(t *testing.T) {
	service := &Service{}
	f := &flow{service: service, visit: permissions.New(permissions.Config{}).Visit("https://a.example"), readers: rm.New()}
	var fromModules atomic.Pointer[[]provider.Key]
	fromModules.Store(new([]provider.Key))
	var listed []int
	for _, keys := range []listedKeys{{keyOn("one", "a", nil)}, {}} {
		service.config.Modules = keys
		f.look(t.Context(), true, &fromModules, func(found findings) { listed = append(listed, len(found.keys)) })
	}
	require.Equal(t, []int{0, 1, 1, 0}, listed)
}
