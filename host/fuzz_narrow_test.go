package host_test

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"cardbridge/host"
	"cardbridge/host/identity"
	"cardbridge/host/prompt"
	"cardbridge/internal/testing/testfuzz"
	"cardbridge/permissions"
	"cardbridge/sim"
)

// FuzzNarrowAccess is [FuzzWire] with an identity card, a tag and a user who answers prompts. No
// page gets more tokens, certificates and signatures than the user has confirmed, and the card
// is left locked.
func FuzzNarrowAccess(f *testing.F) {
	const (
		hello   = `{"op":"hello","version":1}` + "\n"
		signIn  = `{"id":1,"op":"signIn","challenge":"` + challenge + `"}` + "\n"
		scan    = `{"id":2,"op":"nfcScan"}` + "\n" + `{"id":3,"op":"nfcNext","scan":"@1"}` + "\n"
		write   = `{"id":4,"op":"nfcWrite","data":"` + urlMessage + `","overwrite":true}` + "\n"
		signing = `{"id":5,"op":"getSigningCertificate"}` + "\nconfirm\n" +
			`{"id":6,"op":"sign","certificate":"@1","data":"BwcHBwcHBwcHBwcHBwcHBwcHBwcHBwcHBwcHBwcHBwc=","algorithm":"PS256","description":"x"}` + "\n"
	)
	for _, seed := range []string{
		hello + signIn + "wrong pin\nconfirm\n" + signing + "confirm",
		hello + signIn + "switch\n" + hello + signIn + "pull\nconfirm\ninsert\nconfirm\nrefuse\nrevoke\nsleep",
		hello + scan + write + "tap\n" + `{"id":7,"op":"nfcMakeReadOnly"}` + "\n" + `{"id":8,"op":"nfcStop","scan":"@1"}`,
		"switch\n" + hello + scan + "switch\n" + hello + write + signIn + "tap\nrevoke\nconfirm\nlift\n" + `{"op":"cancel","target":4}`,
	} {
		f.Add([]byte(seed))
	}
	piv, err := sim.NewPIV() // once, because making its keys would take most of each run
	require.NoError(f, err)
	f.Fuzz(func(t *testing.T, text []byte) {
		lines := bytes.SplitN(text, []byte("\n"), 64)
		testfuzz.Run(t, (4+2*len(lines))<<20+2000*len(text), func(t *testing.T) {
			c, user := newNarrowConversation(t, piv)
			for _, line := range lines {
				c.play(line)
				c.settle()
				require.LessOrEqual(t, c.talkers[0].results+c.talkers[1].results, user.confirmed, "a result that nobody confirmed")
			}
			c.end()
			require.NotEqual(t, "9000", sendDirectly(t, piv, "00200080"), "the card was left unlocked")
		})
	})
}

func sendDirectly(t *testing.T, card sim.Card, command string) string {
	response, err := card.Transmit(t.Context(), fromHex(command))
	require.NoError(t, err)
	return fmt.Sprintf("%X", response)
}

func newNarrowConversation(t *testing.T, piv sim.Card) (*conversation, *fuzzedUser) {
	c := &conversation{rig: newDisklessRig(t), unsent: map[string]int{}}
	c.answer = permissions.Once
	restorePIN(t, piv)
	c.reader.Insert(piv)
	contactless, tag := sim.NewReader("t"), sim.NewNTAG213()
	require.NoError(t, contactless.Plug(c.manager))

	user, log := &fuzzedUser{answers: make(chan prompt.Answer)}, slog.New(slog.DiscardHandler)
	watched := host.NewMonitor().Watch(c.manager)
	service := identity.New(identity.Config{Backend: watched, Open: user.OpenPrompt, Log: log})
	c.host = host.New(host.Config{Backend: watched, Authority: c.authority, Log: log, Identity: service, LockPrompt: user})
	c.events = map[string]func(){
		"insert":    func() { c.reader.Insert(piv) },
		"tap":       func() { contactless.Insert(tag) },
		"lift":      contactless.Remove,
		"confirm":   func() { user.answer("confirm", "123456") },
		"wrong pin": func() { user.answer("confirm", "654321") },
		"refuse":    func() { user.answer("refuse", "") },
	}
	c.dialBoth()
	return c, user
}

// restorePIN undoes an earlier run's wrong PINs, with the PUK.
func restorePIN(t *testing.T, piv sim.Card) {
	piv.Reset()
	sendDirectly(t, piv, selectApp)
	require.Equal(t, "9000", sendDirectly(t, piv, "002C008010"+"3132333435363738"+"313233343536FFFF"))
	piv.Reset()
}

// fuzzedUser answers whichever prompt has waited longest, by the view that was shown last.
type fuzzedUser struct {
	shown     atomic.Pointer[shownPrompt]
	answers   chan prompt.Answer
	confirmed int
}

func (u *fuzzedUser) OpenPrompt(_ context.Context, view any) identity.Dialog {
	u.Show(view)
	return u
}

func (u *fuzzedUser) Show(view any) {
	var shown shownPrompt
	if text, err := json.Marshal(view); err == nil && json.Unmarshal(text, &shown) == nil {
		u.shown.Store(&shown)
	}
}

func (u *fuzzedUser) Next(ctx context.Context) (prompt.Answer, error) {
	select {
	case answer := <-u.answers:
		return answer, nil
	case <-ctx.Done():
		return prompt.Answer{}, ctx.Err()
	}
}

func (u *fuzzedUser) Close(string) {}

func (u *fuzzedUser) answer(button, pin string) {
	answer := prompt.Answer{Answer: button, PIN: pin}
	if shown := u.shown.Load(); shown != nil && len(shown.Certificates) > 0 {
		answer.Certificate, answer.Attempt = shown.Certificates[0].ID, shown.Attempts
	}
	select {
	case u.answers <- answer:
		if button == "confirm" {
			u.confirmed++
		}
	case <-time.After(time.Second): // no prompt is open
	}
}
