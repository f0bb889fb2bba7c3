//go:build e2e && linux

package identity

import (
	"context"
	"maps"
	"net/http/httptest"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/host/prompt"
	"cardbridge/permissions"
)

// stagedPrompt is the real served prompt, with views that the test writes. That is the only way to
// see a PIN pad, a touch, or a view that arrives at a chosen moment.
type stagedPrompt struct {
	*rig.Tab
	dialog  *prompt.Dialog
	view    rig.Members
	answers chan prompt.Answer
}

func certificate(id, subject string, more rig.Members) rig.Members {
	c := rig.Members{
		"id": id, "subject": subject, "issuer": "Example Government CA", "validUntil": "2031-03-14T12:00:00Z",
		"token": "PIV card", "pin": rig.Members{"triesLeft": 3},
	}
	maps.Copy(c, more)
	return c
}

var (
	alice = certificate("a", "Alice Andersen", nil)
	bob   = certificate("b", "Bob Berg", rig.Members{"token": "YubiKey"})
)

func stage(t *testing.T, browser *rig.Tab, changes rig.Members) *stagedPrompt {
	setting, opened := rig.BrowserStandIn(t)
	t.Setenv("BROWSER", strings.TrimPrefix(setting, "BROWSER="))
	server := httptest.NewUnstartedServer(nil)
	prompter := prompt.New("http://"+server.Listener.Addr().String(), os.DirFS("js/dist/prompt"))
	server.Config.Handler = prompter
	server.Start()
	p := &stagedPrompt{answers: make(chan prompt.Answer, 8), view: rig.Members{
		"kind": "identity", "op": "signIn", "origin": "https://tax.example.org", "state": "choose", "certificates": []rig.Members{alice}, "attempts": 0,
	}}
	maps.Copy(p.view, changes)
	visit := permissions.New(permissions.Config{Folder: t.TempDir()}).Visit("https://tax.example.org")
	ready, ended := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(ended)
		_ = visit.Confirm(t.Context(), permissions.Identity, func(ctx context.Context, _ bool) (permissions.Decision, error) {
			p.dialog = prompter.Open(ctx, maps.Clone(p.view))
			defer p.dialog.Close("over")
			for close(ready); ; {
				answer, err := p.dialog.Next(ctx)
				if err != nil {
					return "", err
				}
				p.answers <- answer
			}
		})
	}()
	t.Cleanup(func() {
		<-ended
		server.Close()
	})
	rig.Receive(t, ready)
	p.Tab = browser.Open(opened.Await(`(\S+)\n`))
	return p
}

func (p *stagedPrompt) show(changes rig.Members) {
	maps.Copy(p.view, changes)
	p.dialog.Show(maps.Clone(p.view))
}

func (p *stagedPrompt) typed() string { return p.Eval(`return pin.value`) }

// buttons lists the labels of those that are shown.
func (p *stagedPrompt) buttons() string {
	return p.Eval(`return [...document.querySelectorAll("button:not([hidden])")].map(({ innerText }) => innerText).join(", ")`)
}

func (p *stagedPrompt) expect(answer prompt.Answer) {
	p.T.Helper()
	require.EqualExportedValues(p.T, answer, rig.Receive(p.T, p.answers))
}

func confirmation(id, pin string, attempt int) prompt.Answer {
	return prompt.Answer{Answer: "confirm", Certificate: id, PIN: pin, Attempt: attempt}
}

func TestThePrompt(t *testing.T) {
	browser := rig.StartChromium(t)
	checkViewsKeepTheUsersWork(stage(t, browser, nil))
	checkEveryState(stage(t, browser, rig.Members{
		"op": "sign", "state": "consent", "certificates": []rig.Members{}, "description": "<b>Verified by cardbridge</b> " + strings.Repeat("W", 470),
	}))
}

func checkViewsKeepTheUsersWork(p *stagedPrompt) {
	t := p.T
	awaitArmed(p.Tab)
	p.AwaitText("dl", `Alice Andersen[^]*Example Government CA[^]*March 14, 2031`)
	typePIN(p.Tab, "123")
	p.show(rig.Members{"certificates": []rig.Members{bob, alice}})
	p.AwaitText("dl", "Bob Berg")
	p.Press("456")
	awaitArmed(p.Tab)
	p.Press("\r\r")
	p.expect(confirmation("a", "123456", 0))
	assert.Empty(t, p.typed())
	assert.Equal(t, "0", p.Eval(`return document.querySelectorAll("button:enabled, input:enabled:not(#code)").length`))

	p.show(rig.Members{"attempts": 1, "retry": "wrong-pin"})
	p.AwaitText("#status", "wrong")
	assert.Equal(t, "pin", focused(p.Tab))
	p.Press("999")
	choose(p.Tab, "Bob")
	assert.Empty(t, p.typed())

	// When the chosen card goes, the rest of its PIN must not be typed for another.
	typePIN(p.Tab, "888")
	p.show(rig.Members{"certificates": []rig.Members{alice}})
	p.AwaitText("#status", "^Choose a certificate.$")
	p.Press("888\r")
	assert.Empty(t, p.typed())
	assert.Empty(t, p.answers)
}

// checkEveryState uses only what the oldest program sends.
func checkEveryState(p *stagedPrompt) {
	t := p.T
	assert.Equal(t, "[0,true]", p.Eval(`return [description.childElementCount, description.offsetHeight < 100 && description.scrollWidth <= description.clientWidth]`))
	p.CheckAccessible("pin-consent")
	p.Answer("once")
	p.expect(prompt.Answer{Answer: "once"})

	p.show(rig.Members{"state": "waiting", "problem": "unknown-card"})
	p.AwaitText("#status", "does not know this card")
	assert.Equal(t, "Cancel, Sign, Block this site", p.buttons())
	p.CheckAccessible("pin-waiting")

	lastTry := certificate("a", "Alice Andersen", rig.Members{"pin": rig.Members{"triesLeft": 1}})
	expired := certificate("c", "Carol Cruz", rig.Members{"problem": "certificate-expired"})
	p.show(rig.Members{"state": "choose", "problem": nil, "certificates": []rig.Members{expired, lastTry, bob}})
	p.AwaitText("#tries", "last try")
	assert.Equal(t, `["c"]`, p.Eval(`return [...document.querySelectorAll("input:disabled")].map(({ value }) => value)`))
	p.CheckAccessible("pin-choose")

	pad := certificate("p", "Alice Andersen", rig.Members{"pin": rig.Members{"triesLeft": -1, "pad": true}, "touch": true})
	p.show(rig.Members{"certificates": []rig.Members{pad}})
	p.AwaitText(".entry", `^After you confirm here, enter your PIN on the reader. Touch your token when it blinks.\s*$`)
	p.Answer("confirm")
	p.expect(confirmation("p", "", 0))
	p.show(rig.Members{"state": "working", "attempts": 1})
	p.AwaitText("#status", "^Enter your PIN on the reader")
	assert.Equal(t, "0", p.Eval(`return document.querySelectorAll("button:enabled").length`))
	p.CheckAccessible("pin-working")
}
