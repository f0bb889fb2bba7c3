//go:build e2e && linux

package remote

import (
	"context"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/internal/testing/testcard"
	"cardbridge/pcsc"
	"cardbridge/pcsc/system"
)

const pressForward = `(await until(() => document.querySelector("button[value=forward]:enabled"))).click()`

func apdu(instruction byte, mark int) []byte {
	return []byte{0, instruction, byte(mark >> 8), byte(mark)}
}

// farProgram is a PC/SC client on the remote machine.
type farProgram struct {
	*rig.Pyscard
	reader string
}

func startFarProgram(t *testing.T, remote *rig.Remote) farProgram {
	return farProgram{rig.StartPyscard(t, remote.Environment()...), rig.VPCDReader}
}

func numbers(data []byte) []int {
	list := []int{}
	for _, b := range data {
		list = append(list, int(b))
	}
	return list
}

func (p farProgram) try(name string, arguments ...any) pcsc.Code {
	return p.Call(0, name, arguments...).Code
}

func (p farProgram) must(name string, arguments ...any) string {
	p.Driver.T.Helper()
	answer := p.Call(0, name, arguments...)
	require.Zero(p.Driver.T, answer.Code, "%s: %v", name, answer.Code)
	return answer.Outputs
}

func (p farProgram) connect(mode pcsc.ShareMode) pcsc.Code {
	return p.try("Connect", p.reader, mode, pcsc.ProtocolT1)
}

func (p farProgram) send(command []byte) pcsc.Code {
	return p.try("Transmit", pcsc.ProtocolT1, numbers(command))
}

// logIn connects, and unlocks the card.
func (p farProgram) logIn(mode pcsc.ShareMode) {
	p.Driver.T.Helper()
	p.must("Connect", p.reader, mode, pcsc.ProtocolT1)
	p.must("Transmit", pcsc.ProtocolT1, numbers(apdu(testcard.InsLogIn, 0)))
}

// awaitChangeFrom returns once the reader is no longer in that state.
func (p farProgram) awaitChangeFrom(state pcsc.State) {
	p.must("GetStatusChange", rig.Patience.Milliseconds(), p.reader, state)
}

// desk is the browser's machine, with a card and a native program of its own, and a remote program.
type desk struct {
	*testing.T
	*rig.Account
	remote  *rig.Remote
	browser *rig.Tab
	card    *testcard.Card
	pull    func()
	local   pcsc.Context
	far     farProgram
}

// newDesk leaves it to the test to open the page. The card is inserted as responder wraps it.
func newDesk(t *testing.T, backend string, allowed bool, responder func(*desk) testcard.Responder) *desk {
	d := &desk{T: t, Account: rig.NewAccount(t), remote: rig.StartRemote(t), card: testcard.New(testcard.BothProtocols)}
	arguments := []string{backend, "--listen", rig.UsualAddress}
	if backend == "--backend=vpcd" {
		arguments = append(arguments, rig.AtUsualPath)
	}
	if allowed {
		arguments = append(arguments, "--allow", d.remote.Origin)
	}
	d.Serve(arguments...)
	d.pull = rig.InsertOverVPCD(t, responder(d))
	t.Cleanup(func() { d.pull() })
	d.local = rig.Establish(t, system.New())
	rig.AwaitCard(t, d.local)
	// A hidden tab is slowed down as it is for users.
	d.browser = rig.StartChromiumWithin(context.Background(), t, chromedp.Flag("disable-background-timer-throttling", false),
		chromedp.Flag("disable-renderer-backgrounding", false), chromedp.Flag("disable-backgrounding-occluded-windows", false))
	d.far = startFarProgram(t, d.remote)
	return d
}

func plainCard(d *desk) testcard.Responder { return d.card }

// connect waits, since the page closes its connection only after the remote program's call has returned.
func (d *desk) connect(mode pcsc.ShareMode) (card pcsc.Card) {
	d.Helper()
	require.EventuallyWithT(d, func(t *assert.CollectT) {
		var err error
		card, _, err = d.local.Connect(d.Context(), rig.VPCDReader, mode, pcsc.ProtocolT1)
		assert.NoError(t, err)
	}, rig.Patience, rig.PollInterval)
	return card
}

func (d *desk) send(card pcsc.Card, command []byte) error {
	_, err := card.Transmit(d.Context(), pcsc.ProtocolT1, command)
	return err
}

func (d *desk) leave(card pcsc.Card) {
	require.NoError(d, card.Disconnect(d.Context(), pcsc.LeaveCard))
}

// isLocked asks the card itself, so that no resource manager has cause to reset it.
func (d *desk) isLocked() bool {
	answer, err := d.card.Transmit(d.Context(), apdu(testcard.InsAsk, 0))
	return err == nil && answer[0] != 0x90
}

// checkResetBy unlocks the card from afar. A local connection keeps its power on, so only a reset can lock it.
func (d *desk) checkResetBy(cause func()) {
	d.Helper()
	local := d.connect(pcsc.ShareShared)
	defer d.leave(local)
	d.far.logIn(pcsc.ShareShared)
	require.False(d, d.isLocked())
	cause()
	require.Eventually(d, d.isLocked, rig.Patience, rig.PollInterval)
	assert.NotZero(d, d.far.send(apdu(testcard.InsEcho, 0)))
	d.far.must("ReleaseContext")
}

func (d *desk) checkTransactions() {
	const count = 50 // time enough for the other program to get in, if it can
	held, waiting := apdu(testcard.InsEcho, 1), apdu(testcard.InsEcho, 2)
	inOrder := append(slices.Repeat([][]byte{held}, count), waiting)
	require.Zero(d, d.far.connect(pcsc.ShareShared))
	defer d.far.must("ReleaseContext")
	require.Zero(d, d.far.send(held)) // on pcscd, a site's first command resets the card
	local := d.connect(pcsc.ShareShared)
	defer d.leave(local)
	d.card.Seen()

	d.far.must("BeginTransaction")
	localDone := make(chan error)
	go func() { localDone <- d.send(local, waiting) }()
	for range count {
		require.Zero(d, d.far.send(held))
	}
	d.far.must("EndTransaction", pcsc.LeaveCard)
	require.NoError(d, rig.Receive(d, localDone))
	assert.Equal(d, inOrder, d.card.Seen(), "a remote transaction holds the local program off")

	require.NoError(d, local.BeginTransaction(d.Context()))
	farDone := make(chan pcsc.Code)
	go func() { farDone <- d.far.send(waiting) }()
	for range count {
		require.NoError(d, d.send(local, held))
	}
	require.NoError(d, local.EndTransaction(d.Context(), pcsc.LeaveCard))
	require.Zero(d, rig.Receive(d, farDone))
	assert.Equal(d, inOrder, d.card.Seen(), "a local transaction holds the remote program off")
}

func (d *desk) checkExclusiveConnections() {
	local := d.connect(pcsc.ShareExclusive)
	assert.Equal(d, pcsc.ErrSharingViolation, d.far.connect(pcsc.ShareShared))
	d.leave(local)
	local = d.connect(pcsc.ShareShared)
	assert.Equal(d, pcsc.ErrSharingViolation, d.far.connect(pcsc.ShareExclusive))
	d.leave(local)

	require.Zero(d, d.far.connect(pcsc.ShareExclusive))
	defer d.far.must("ReleaseContext")
	for range 2 {
		_, _, err := d.local.Connect(d.Context(), rig.VPCDReader, pcsc.ShareShared, pcsc.ProtocolT1)
		assert.ErrorIs(d, err, pcsc.ErrSharingViolation)
		d.far.must("Reconnect", pcsc.ShareExclusive, pcsc.ProtocolT1, pcsc.ResetCard)
	}
}

func (d *desk) checkResets() {
	echo := apdu(testcard.InsEcho, 0)
	local := d.connect(pcsc.ShareShared)
	defer d.leave(local)
	reconnect := func(disposition pcsc.Disposition) {
		_, err := local.Reconnect(d.Context(), pcsc.ShareShared, pcsc.ProtocolT1, disposition)
		require.NoError(d, err)
	}
	d.far.logIn(pcsc.ShareShared)
	defer d.far.must("ReleaseContext")
	for _, call := range [][]any{{"Transmit", pcsc.ProtocolT1, numbers(echo)}, {"Status"}, {"BeginTransaction"}} {
		reconnect(pcsc.LeaveCard)
		reconnect(pcsc.ResetCard)
		assert.Equal(d, pcsc.ErrResetCard, d.far.try(call[0].(string), call[1:]...), call[0])
		d.far.must("Reconnect", pcsc.ShareShared, pcsc.ProtocolT1, pcsc.LeaveCard)
		require.Zero(d, d.far.send(apdu(testcard.InsLogIn, 0)))
	}
	reconnect(pcsc.LeaveCard)
	require.False(d, d.isLocked())
	d.far.must("BeginTransaction")
	d.far.must("EndTransaction", pcsc.ResetCard)
	assert.True(d, d.isLocked())
	assert.ErrorIs(d, d.send(local, echo), pcsc.ErrResetCard)
}

func (d *desk) checkFIDOIsRefused() {
	require.Zero(d, d.far.connect(pcsc.ShareShared))
	defer d.far.must("ReleaseContext")
	d.card.Seen()
	assert.Equal(d, pcsc.ErrSecurityViolation, d.far.send([]byte("\x00\xA4\x04\x00\x08\xA0\x00\x00\x06\x47\x2F\x00\x01")))
	assert.Empty(d, d.card.Seen())
	assert.Zero(d, d.far.send(apdu(testcard.InsEcho, 0)))
}

// swapCard returns once the remote machine has seen the new card.
func (d *desk) swapCard() {
	d.pull()
	for !strings.Contains(d.far.must("GetStatusChange", 0, rig.VPCDReader, 0), "[]") { // an empty reader has no ATR
		_ = d.far.try("GetStatusChange", 100, rig.VPCDReader, pcsc.StatePresent|pcsc.StateInUse) // it may time out
	}
	d.card = testcard.New(testcard.BothProtocols)
	d.pull = rig.InsertOverVPCD(d, d.card)
	d.far.awaitChangeFrom(pcsc.StateEmpty)
}

func (d *desk) checkCardsComeAndGo() {
	d.far.logIn(pcsc.ShareShared)
	defer d.far.must("ReleaseContext")
	d.far.must("BeginTransaction")
	d.swapCard()
	assert.Equal(d, pcsc.ErrRemovedCard, d.far.send(apdu(testcard.InsLogIn, 0)))
	assert.Empty(d, d.card.Seen())
	local := d.connect(pcsc.ShareShared)
	defer d.leave(local)
	assert.NoError(d, d.send(local, apdu(testcard.InsEcho, 0)), "the transaction went with the card")
	d.far.must("Reconnect", pcsc.ShareShared, pcsc.ProtocolT1, pcsc.LeaveCard)
	assert.Zero(d, d.far.send(apdu(testcard.InsEcho, 0)))
}

func TestARemoteProgramSharesTheCardWithALocalOne(t *testing.T) {
	rig.OnBothBackends(t, func(t *testing.T, backend string) {
		d := newDesk(t, backend, true, plainCard)
		d.remote.Forward(d.browser)
		d.checkTransactions()
		d.checkExclusiveConnections()
		d.checkResets()
		d.checkFIDOIsRefused()
		d.checkCardsComeAndGo()
	})
}

func TestTheCardIsResetHoweverThePageGoes(t *testing.T) {
	rig.OnBothBackends(t, func(t *testing.T, backend string) {
		d := newDesk(t, backend, true, plainCard)
		for _, leave := range []func(*rig.Tab){
			(*rig.Tab).Close,
			func(tab *rig.Tab) { tab.Visit("about:blank") },
			func(tab *rig.Tab) {
				ctx, stop := context.WithCancel(tab.CDP())
				t.Cleanup(stop)
				go func() { _, _ = chromedp.Call(ctx, page.Crash, cdp.Empty{}) }() // it never answers
			},
		} {
			tab := d.remote.Forward(d.browser)
			d.checkResetBy(func() {
				leave(tab)
				d.remote.Await(`(The page has gone)`)
			})
		}
	})
}

func TestAHiddenTabOutlastsASilentLink(t *testing.T) {
	d := newDesk(t, "--backend=vpcd", true, plainCard)
	tab := d.remote.Forward(d.browser)
	tab.Eval(`window.open("about:blank"); await until(() => document.hidden);`)
	d.checkResetBy(func() {
		d.remote.Silence()
		d.remote.Await(`(The page has gone)`)
	})
	d.remote.AwaitReaders()
	d.far.logIn(pcsc.ShareShared)
	assert.Equal(t, "hidden", tab.Eval(`return document.visibilityState`))
}

func TestTheUsersConsentHoldsForRemotePrograms(t *testing.T) {
	d := newDesk(t, "--backend=vpcd", false, plainCard)
	tab := d.browser.Open(d.remote.Page)
	tab.Eval(pressForward)
	first := d.NextPrompt(d.browser) // it covers the site and its only reader
	first.AwaitText("#notes", "any contactless card")
	first.Eval(`document.querySelector("#any-card:checked").click()`)
	first.Answer("once")
	d.remote.AwaitReaders()
	answer := func(value string) pcsc.Code {
		tab.BringToFront()
		outcome := make(chan pcsc.Code)
		go func() { outcome <- d.far.connect(pcsc.ShareShared) }()
		d.NextPrompt(d.browser).Answer(value)
		return rig.Receive(t, outcome)
	}
	require.Zero(t, d.far.connect(pcsc.ShareShared))
	d.far.must("ReleaseContext")
	d.far.logIn(pcsc.ShareShared) // the grant outlasts a program
	d.swapCard()
	d.far.must("ReleaseContext")
	assert.Equal(t, pcsc.ErrSecurityViolation, answer("refuse"), "but not the card")
	assert.Empty(t, d.card.Seen())

	require.Zero(t, answer("always"))
	d.far.must("ReleaseContext")
	d.checkResetBy(func() {
		d.Cardbridge("permissions", "revoke", d.remote.Origin)
		d.remote.Await(`(The page has gone)`)
	})
	assert.Equal(t, pcsc.ErrUnknownReader, d.far.connect(pcsc.ShareShared))
}
