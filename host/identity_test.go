package host_test

import (
	"bytes"
	"context"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/host"
	"cardbridge/host/identity"
	"cardbridge/host/prompt"
	"cardbridge/internal/provider"
	"cardbridge/permissions"
	"cardbridge/sim"
)

const challenge = "12345678901234567890123456789012345678901234"

// identityRig is its own prompt.
type identityRig struct {
	*isolationRig
	monitor      *host.Monitor
	takesReaders bool
	modules      providerFunc
	views        chan []byte
	answers      chan prompt.Answer
	shown        shownPrompt
}

type shownPrompt struct {
	State, Problem, Retry, Description string
	Notice                             string
	NoCard, More                       bool
	LeftOut                            []struct{ Reason, Holder string }
	Attempts                           int
	Batch                              struct {
		Signed int
		Items  []string
	}
	Certificates []shownCertificate
}

type shownCertificate struct {
	ID, Subject, Reader string
	PIN                 *struct{ TriesLeft int }
}

// providerFunc stands in for the modules. The nil one finds nothing.
type providerFunc func(context.Context, provider.Search, func(provider.Findings))

func (p *providerFunc) Find(ctx context.Context, search provider.Search, add func(provider.Findings)) {
	if *p != nil {
		(*p)(ctx, search, add)
	}
}

func finding(found provider.Findings) providerFunc {
	return func(_ context.Context, _ provider.Search, add func(provider.Findings)) { add(found) }
}

func (r *identityRig) Show(view any) {
	text, err := json.Marshal(view)
	assert.NoError(r, err)
	r.views <- text
}

func (r *identityRig) Next(ctx context.Context) (prompt.Answer, error) {
	select {
	case answer := <-r.answers:
		return answer, nil
	case <-ctx.Done():
		return prompt.Answer{}, ctx.Err()
	}
}

func (r *identityRig) Close(string) {}

func withIdentity(t *testing.T, test func(*identityRig)) { withIdentityOn(t, false, test) }

func withIdentityOn(t *testing.T, systemBackend bool, test func(*identityRig)) {
	withIsolation(t, systemBackend, func(base *isolationRig) {
		r := &identityRig{isolationRig: base, monitor: host.NewMonitor(), views: make(chan []byte, 1000), answers: make(chan prompt.Answer)}
		r.watched = r.monitor.Watch(r.manager)
		log := slog.New(slog.NewTextHandler(&r.log, nil))
		service := identity.New(identity.Config{
			Backend: r.watched, Modules: &r.modules, AppVersion: "https://test.invalid/1.0.0", Log: log,
			TakesReaders: func() bool { return r.takesReaders },
			Open: func(_ context.Context, view any) identity.Dialog {
				r.Show(view)
				return r
			},
		})
		r.host = host.New(host.Config{Backend: r.watched, SystemBackend: systemBackend, Authority: r.authority, Log: log, Identity: service})
		r.insert(r.newPIV())
		test(r)
	})
}

// look returns the prompt as it stands once everything has settled.
func (r *identityRig) look() shownPrompt {
	for synctest.Wait(); len(r.views) > 0; {
		r.shown = shownPrompt{}
		require.NoError(r, json.Unmarshal(<-r.views, &r.shown))
	}
	return r.shown
}

func (r *identityRig) confirm(pin string) {
	shown := r.look()
	require.Len(r, shown.Certificates, 1)
	r.answers <- prompt.Answer{Answer: "confirm", Certificate: shown.Certificates[0].ID, PIN: pin, Attempt: shown.Attempts}
}

type identityReply struct {
	Error      struct{ Code, Message string }
	Token      identity.Token
	Data       []byte
	Algorithms []string
	DataOnly   bool
	Signatures [][]byte
}

func (p *page) identityReply() (reply identityReply) {
	require.NoError(p, json.Unmarshal(<-p.fromHost, &reply))
	return reply
}

func (r *identityRig) startSignIn() *page {
	p := r.greet(siteA)
	p.post("signIn", `"challenge":%q,"origin":"https://bank.example",`, challenge)
	return p
}

func publicKey(t *testing.T, der []byte) any {
	certificate, err := x509.ParseCertificate(der)
	require.NoError(t, err)
	return certificate.PublicKey
}

const signMembers = `"certificate":%q,"data":%q,"algorithm":%q,"description":%q,`

func (p *page) postSign(certificate, digest []byte, algorithm string) {
	p.post("sign", signMembers, base64.StdEncoding.EncodeToString(certificate), base64.StdEncoding.EncodeToString(digest), algorithm, "Pay\n\u202e<b>1</b>")
}

func TestATokenIsForTheBrowsersOriginAndTheCardIsLeftLocked(t *testing.T) {
	withIdentity(t, func(r *identityRig) {
		r.unseenProgram() // so that the card keeps its power
		p := r.startSignIn()
		assert.Equal(r, "choose", r.look().State)
		assert.Empty(r, p.fromHost, "nothing reaches the site before the user confirms")
		r.confirm("123456")
		token := p.identityReply().Token
		assert.Equal(r, "web-eid:1.0", token.Format)
		for origin, valid := range map[string]bool{siteA: true, "https://bank.example": false} {
			originHash, challengeHash := sha256.Sum256([]byte(origin)), sha256.Sum256([]byte(challenge))
			digest := sha256.Sum256(slices.Concat(originHash[:], challengeHash[:]))
			assert.Equal(r, valid, provider.Algorithm(token.Algorithm).Verify(publicKey(r.T, token.UnverifiedCertificate), digest[:], token.Signature))
		}
		native := r.unseenProgram()
		native.send(selectApp)
		assert.Equal(r, "63C3", native.send("00200080"))
	})
}

func TestSigningUsesOnlyTheSigningKey(t *testing.T) {
	withIdentity(t, func(r *identityRig) {
		p := r.startSignIn()
		r.confirm("123456")
		signInCertificate := p.identityReply().Token.UnverifiedCertificate
		p.post("getSigningCertificate", "")
		assert.Nil(r, r.look().Certificates[0].PIN)
		r.confirm("")
		signing, digest := p.identityReply(), bytes.Repeat([]byte{7}, 32)
		for _, algorithm := range []string{"RS256", "PS256"} {
			require.Contains(r, signing.Algorithms, algorithm)
			p.postSign(signing.Data, digest, algorithm)
			assert.Equal(r, `Pay \u202e<b>1</b>`, r.look().Description)
			r.confirm("123456")
			assert.True(r, provider.Algorithm(algorithm).Verify(publicKey(r.T, signing.Data), digest, p.identityReply().Data))
		}

		p.postSign(signInCertificate, digest, "ES256")
		assert.Empty(r, r.look().Certificates)
		r.answers <- prompt.Answer{Answer: "refuse"}
		assert.Contains(r, p.identityReply().Error.Message, "[cardbridge:no-certificate]")

		for reason, post := range map[string]func(){
			"32 bytes, and this has 20": func() { p.postSign(signing.Data, digest[:20], "RS256") },
			"not an algorithm":          func() { p.postSign(signing.Data, digest, "none") },
			"cannot be used with":       func() { p.postSign(signing.Data, digest, "ES256") },
			"not DER":                   func() { p.postSign(digest, digest, "RS256") },
			"44 to":                     func() { p.post("signIn", `"challenge":%q,`, challenge[1:]) },
		} {
			post()
			failure := p.identityReply().Error
			assert.Equal(r, "BAD_REQUEST", failure.Code)
			assert.Contains(r, failure.Message, reason)
		}
	})
}

func TestEachWrongPINIsTriedOnceAndNeverKept(t *testing.T) {
	withIdentity(t, func(r *identityRig) {
		p := r.startSignIn()
		for _, left := range []int{2, 1} {
			before := r.look()
			r.confirm("654321")
			r.answers <- prompt.Answer{Answer: "confirm", Certificate: before.Certificates[0].ID, PIN: "654321", Attempt: before.Attempts}
			assert.Equal(r, "wrong-pin", r.look().Retry)
			assert.Equal(r, left, r.shown.Certificates[0].PIN.TriesLeft, "a double click costs one try")
		}
		r.confirm("")
		assert.Equal(r, "pin-format", r.look().Retry)
		r.confirm("654321")
		failure := p.identityReply().Error
		assert.Equal(r, "IDENTITY", failure.Code)
		assert.Contains(r, failure.Message, "[cardbridge:pin-blocked]")
		records, err := r.authority.AuditLog()
		require.NoError(r, err)
		assert.Equal(r, []string{"card-read", "wrong-pin", "wrong-pin", "pin-blocked"}, eventsOf(records))
		assert.NotContains(r, fmt.Sprint(records)+r.log.String(), "654321")
	})
}

func TestWhatKeepsTheUserFromSigningInReachesTheSiteWhenTheyCancel(t *testing.T) {
	for code, cause := range map[string]func(*identityRig){
		"refused":      func(*identityRig) {},
		"card-removed": func(r *identityRig) { r.reader.Remove() },
		"unknown-card": func(r *identityRig) { r.swap(sim.NewMifare1K()) },
		"module-missing": func(r *identityRig) {
			r.modules = finding(provider.Findings{Omissions: []provider.Omission{{Place: provider.Place{Module: "/secret/path"}, Reason: provider.ModuleMissing}}})
			r.swap(sim.NewMifare1K())
		},
	} {
		withIdentity(t, func(r *identityRig) {
			p := r.startSignIn()
			r.look()
			cause(r)
			assert.Equal(r, strings.TrimPrefix(code, "refused"), r.look().Problem)
			r.answers <- prompt.Answer{Answer: "refuse"}
			assert.Regexp(r, `^[a-z' ]+ \[cardbridge:`+code+`\]$`, p.identityReply().Error.Message)
		})
	}
}

func TestAnExpiredCertificateCannotBeConfirmed(t *testing.T) {
	withIdentity(t, func(r *identityRig) {
		time.Sleep(100 * 365 * 24 * time.Hour)
		p := r.startSignIn()
		r.confirm("123456")
		r.answers <- prompt.Answer{Answer: "refuse"}
		assert.Contains(r, p.identityReply().Error.Message, "[cardbridge:certificate-expired]")
	})
}

func TestThePromptWaitsForACardAndAsksBeforeItTakesTheReaders(t *testing.T) {
	withIdentity(t, func(r *identityRig) {
		r.reader.Remove()
		r.takesReaders = true
		p := r.startSignIn()
		assert.Equal(r, "consent", r.look().State)
		r.answers <- prompt.Answer{Answer: "once"}
		assert.Equal(r, "waiting", r.look().State)
		r.insert(r.newPIV())
		r.confirm("123456")
		assert.NotEmpty(r, p.identityReply().Token.Signature)
	})
}

func TestASiteWithOnlyIdentityGetsNoContext(t *testing.T) {
	withIdentity(t, func(r *identityRig) {
		r.answer = ""
		require.NoError(r, r.authority.Put(permissions.Grant{Origin: siteA, Kind: permissions.Identity, Decision: permissions.Always}))
		p := r.startSignIn()
		r.confirm("123456")
		assert.NotEmpty(r, p.identityReply().Token.Signature)
		assert.Equal(r, "NOT_ALLOWED", p.call("establishContext", "").Error.Code)
	})
}
func eventsOf(records []permissions.Record) (events []string) {
	for _, record := range records {
		events = append(events, record.Event)
	}
	return events
}
