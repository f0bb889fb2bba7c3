//go:build e2e && linux

package isolation

import (
	"bytes"
	"context"
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/e2e/tokens"
	"cardbridge/internal/card/pivsim"
	"cardbridge/internal/testing/testcard"
	"cardbridge/internal/testing/testpiv"
	"cardbridge/pcsc"
)

// These tests mix raw access, our own prompt, modules and native programs on one card.

const signInSite = "https://sign-in.example"

var challenge = strings.Repeat("c", 44)

func postSignIn(t testing.TB, host *rig.Server, origin string) *rig.WirePage {
	page := rig.DialWire(t, host.URL, origin)
	page.Post("signIn", rig.Members{"challenge": challenge})
	return page
}

func (r *pivRig) startSignIn() (*rig.WirePage, *rig.WirePrompt) {
	return postSignIn(r.T, r.host, signInSite), r.NextWirePrompt()
}

func (r *pivRig) grantIdentity() {
	r.Cardbridge("permissions", "grant", signInSite, "--kind", "identity")
}

// modulesOnly hides the card from the built-in provider, which is told apart by how it spells its SELECT.
type modulesOnly struct{ testcard.Responder }

func (c modulesOnly) Transmit(ctx context.Context, command []byte) ([]byte, error) {
	if fmt.Sprintf("%X", command) == "00A4040009A0000003080000100000" {
		return []byte{0x6A, 0x82}, nil
	}
	return c.Responder.Transmit(ctx, command)
}

// newCardForCACKey has RSA keys, since CACKey knows no others.
func newCardForCACKey(t *testing.T) testcard.Responder {
	var keys [2]crypto.Signer
	for i := range keys {
		var err error
		keys[i], err = rsa.GenerateKey(rand.Reader, 2048)
		require.NoError(t, err)
	}
	return modulesOnly{testpiv.New(t, pivsim.Options{Authentication: keys[0], Signature: keys[1]})}
}

// onlyCACKey returns the flags for a host that has no other module.
func onlyCACKey(t *testing.T, backend string) []string {
	require.NoError(t, os.Mkdir(rig.PolicyFolder, 0o755))
	t.Cleanup(func() { _ = os.RemoveAll(rig.PolicyFolder) })
	require.NoError(t, os.WriteFile(rig.PolicyFolder+"/policy.json", []byte(`{"noFoundModules": true}`), 0o644))
	return []string{backend, "--pkcs11", tokens.CACKeyModule}
}

// CACKey does not name its slot after the reader, and its logout sends nothing to the card.
func TestNoSiteSignsWithThePINThatWasTypedIntoOurPrompt(t *testing.T) {
	rig.OnBothBackends(t, func(t *testing.T, flag string) {
		r := newPIVRig(t, newCardForCACKey(t), onlyCACKey(t, flag)...)
		r.grantIdentity()
		r.program() // so that the card keeps its power
		page, prompt := r.startSignIn()
		require.Contains(t, prompt.Await("choose").Certificates[0].Token, "Test card", "CACKey names a token after its holder")
		raw, _, _ := r.site(secondSite)
		require.Equal(t, "9000", raw(pivSelect))
		prompt.Confirm("123456")
		require.Empty(t, page.Receive().Error)
		raw, _, _ = r.site(secondSite)
		assert.Equal(t, "63C3", raw(pivSelect, pivStatus))
	})
}

func TestACardIsLockedWhenTheDaemonIsKilledAfterAModulesLogin(t *testing.T) {
	rig.StartPCSCD(t)
	r := newPIVRig(t, newCardForCACKey(t), onlyCACKey(t, "--backend=system")...)
	r.grantIdentity()
	_, prompt := r.startSignIn()
	prompt.Await("choose")
	_, card := r.program()
	killed := make(chan struct{})
	r.card.AfterEach(func(e testcard.Exchange) {
		if fmt.Sprintf("%X", e.Command) == pivVerify {
			r.host.Signal(syscall.SIGKILL)
			close(killed)
		}
	})
	prompt.Confirm("123456")
	rig.Receive(t, killed)
	require.Eventually(t, func() bool {
		_, err := card.Status(rig.Bounded(t))
		return err != nil
	}, rig.Patience, rig.PollInterval, "the card was not reset")
	program, _ := r.program()
	assert.Equal(t, "63C3", program(pivSelect, pivStatus))
}

func TestNoSiteFetchesAnAnswerThatTheCardHasKept(t *testing.T) {
	const getResponse = "00C0000000"
	rig.OnBothBackends(t, func(t *testing.T, flag string) {
		r := newPIVRig(t, &testcard.KeepingAnswers{Responder: newPIV(t), Announcement: 0x61}, flag)
		first, _, _ := r.site(firstSite)
		require.Equal(t, "6108", first(pivSelect, pivVerify, pivSign))
		assert.Equal(t, "6108", first(getResponse), "a site fetches the rest of its own answer")

		second, _, _ := r.site(secondSite)
		assert.Equal(t, "6985", second(getResponse))
		assert.Equal(t, "6985", second("00A4040005A0000000FF00", getResponse), "a SELECT that fails makes the answer start again")

		program, _ := r.program()
		require.Equal(t, "6108", program(pivSelect))
		second, _, _ = r.site(secondSite)
		assert.Equal(t, "6985", second(getResponse), "the answer is a program's")
	})
}

func TestASiteWithNoConsentEndsNoLogin(t *testing.T) {
	withPIVOnBothBackends(t, func(t *testing.T, r *pivRig) {
		site, page, connection := r.site(firstSite)
		check := func(holder pivClient) {
			require.Equal(t, "9000", holder(pivSelect, pivVerify))
			r.card.Take()
			stranger, prompt := r.startSignIn()
			prompt.Await("consent")
			_ = stranger.Conn.CloseNow()
			assert.Empty(t, r.card.Take())
			assert.Equal(t, "9000", holder(pivSign))
		}
		check(site)
		page.Call("disconnect", rig.Members{"connection": connection, "disposition": "reset"})
		program, _ := r.program()
		check(program)
	})
}

func TestAnIdleCardIsReadForAStrangerOnTheRecord(t *testing.T) {
	withPIVOnBothBackends(t, func(t *testing.T, r *pivRig) {
		page, prompt := r.startSignIn()
		prompt.Await("choose")
		assert.Regexp(t, signInSite+" +card-read", r.Cardbridge("permissions", "log"))
		prompt.Confirm("123456")
		assert.Empty(t, page.Receive().Error, "it takes one prompt")
	})
}

func TestASiteThatOnlyConnectsEndsNoLogin(t *testing.T) {
	withPIVOnBothBackends(t, func(t *testing.T, r *pivRig) {
		program, _ := r.program()
		require.Equal(t, "9000", program(pivSelect, pivVerify))
		_, page, connection := r.site(secondSite)
		page.Call("status", rig.Members{"connection": connection})
		page.Call("disconnect", rig.Members{"connection": connection, "disposition": "leave"})
		assert.Equal(t, "9000", program(pivSign))
	})
}

func TestABusyCardsKeysKeepTheirUses(t *testing.T) {
	withPIVOnBothBackends(t, func(t *testing.T, r *pivRig) {
		r.grantIdentity()
		_, card := r.program()
		require.NoError(t, card.BeginTransaction(rig.Bounded(t)))
		page := rig.DialWire(t, r.host.URL, signInSite)
		page.Post("getSigningCertificate", nil)
		prompt := r.NextWirePrompt()
		for len(prompt.View.LeftOut) == 0 { // the built-in provider has given up, and OpenSC may not have
			prompt.Next()
		}
		require.NoError(t, card.EndTransaction(rig.Bounded(t), pcsc.LeaveCard))
		offered := prompt.Await("choose").Certificates
		require.Len(t, offered, 1)
		assert.Contains(t, offered[0].Subject, "signature")
	})
}

func TestARevocationHoldsByTheCommandAndByHand(t *testing.T) {
	withPIVOnBothBackends(t, func(t *testing.T, r *pivRig) {
		site, _, _ := r.site(firstSite)
		require.Equal(t, "9000", site(pivSelect))
		r.Cardbridge("permissions", "revoke", firstSite)
		assert.NotEqual(t, "9000", site(pivSelect), "by the command, from the next APDU")

		site, _, _ = r.site(secondSite)
		require.Equal(t, "9000", site(pivSelect))
		require.NoError(t, os.WriteFile(filepath.Join(r.Home, ".config/cardbridge/grants.json"), []byte(`{"version":1}`), 0o600))
		assert.Eventually(t, func() bool { return site(pivSelect) != "9000" }, rig.Patience, rig.PollInterval, "by hand")
	})
}

// copiesIn counts text in all the writable memory of a process.
func copiesIn(t *testing.T, process int, text string) (copies int) {
	memory, err := os.Open(fmt.Sprintf("/proc/%d/mem", process))
	require.NoError(t, err)
	defer memory.Close()
	for line := range strings.Lines(rig.ReadText(t, fmt.Sprintf("/proc/%d/maps", process))) {
		var start, end int64
		var access string
		if _, err := fmt.Sscanf(line, "%x-%x %s", &start, &end, &access); err == nil && strings.HasPrefix(access, "rw") {
			region, _ := io.ReadAll(io.NewSectionReader(memory, start, end-start)) // it may have been unmapped since
			copies += bytes.Count(region, []byte(text))
		}
	}
	return copies
}

func TestThePINIsClearedFromTheDaemonsMemory(t *testing.T) {
	const pin = "73914682"
	rig.OnBothBackends(t, func(t *testing.T, flag string) {
		card := newPIV(t)
		require.Equal(t, "9000", eachCommand(t, func(command []byte) ([]byte, string) {
			response, _ := card.Transmit(t.Context(), command)
			return response, ""
		})(pivSelect, fmt.Sprintf("0024008010313233343536FFFF%X", pin)))
		r := newPIVRig(t, card, flag)
		r.grantIdentity()
		page, prompt := r.startSignIn()
		prompt.Confirm(pin)
		require.Empty(t, page.Receive().Error)
		// What remains is the buffer into which net/http has read the form.
		inForm := copiesIn(t, r.host.Cmd.Process.Pid, "pin="+pin)
		assert.LessOrEqual(t, inForm, 1)
		assert.Equal(t, inForm, copiesIn(t, r.host.Cmd.Process.Pid, pin))
	})
}
