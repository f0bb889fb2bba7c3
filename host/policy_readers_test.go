package host_test

import (
	"context"
	"encoding/json"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/host/prompt"
	"cardbridge/internal/provider"
	"cardbridge/internal/provider/piv"
	"cardbridge/rm/db"
	"cardbridge/sim"
)

func (r *rig) writeReaderRule(policyFile, rule string) {
	require.NoError(r, os.WriteFile(policyFile, []byte(`{"readerRules": [`+rule+`]}`), 0o600))
}

func (r *rig) plug(name string) *sim.Reader {
	reader := sim.NewReader(name)
	require.NoError(r, reader.Plug(r.manager))
	return reader
}

func (p *page) listReaders(context string) []string {
	var reply struct{ Readers []string }
	p.post("listReaders", `"context":%q,`, context)
	require.NoError(p, json.Unmarshal(<-p.fromHost, &reply))
	return reply.Readers
}

func TestAHiddenReaderLooksLikeOneThatIsNotThere(t *testing.T) {
	onEitherBackend(t, func(r *isolationRig) {
		database := db.Open(filepath.Join(r.TempDir(), "resources.json"), "")
		require.NoError(r, database.IntroduceReader("desk alias", "r"))
		require.NoError(r, database.IntroduceReader("my reader", "desk 1"))
		require.NoError(r, r.manager.UseDatabase(database))
		r.plug("desk 1").Insert(sim.NewUltralight())
		r.writeReaderRule(r.policy, `{"sites": ["`+siteA+`"], "only": ["desk*"]}`)

		p := r.greet(siteA)
		context := p.succeed("establishContext", "").Context
		assert.ElementsMatch(r, []string{"desk 1", "my reader"}, p.listReaders(context))
		for op, members := range map[string]string{
			"connect":         `"context":%q,"reader":%q,"mode":"direct",`,
			"getStatusChange": `"context":%q,"states":[{"reader":%q,"state":0}],`,
		} {
			notThere := p.call(op, members, context, "nothing").Error
			require.Equal(r, "SCARD_E_UNKNOWN_READER", notThere.Code)
			assert.Equal(r, notThere, p.call(op, members, context, "r").Error)
			assert.Equal(r, notThere, p.call(op, members, context, "desk alias").Error)
			p.succeed(op, members, context, "my reader")
		}
		assert.Equal(r, []string{"", "desk 1"}, r.asked)

		other := r.greet(siteB)
		assert.Len(r, other.listReaders(other.succeed("establishContext", "").Context), 4)
	})
}

func TestANewRuleEndsAWaitAndAConnection(t *testing.T) {
	withIsolation(t, false, func(r *isolationRig) {
		connected, waiting := r.greet(siteA), r.greet(siteA)
		_, connection := connected.connect("shared")
		waiting.post("getStatusChange", `"context":%q,"states":[{"reader":"r","state":288}],`, waiting.succeed("establishContext", "").Context)
		waiting.assertWaiting()
		r.writeReaderRule(r.policy, `{"never": ["r"]}`)
		r.reader.Remove()
		assert.Equal(r, "SCARD_E_UNKNOWN_READER", waiting.receive().Error.Code)
		synctest.Wait()
		assert.Equal(r, "SCARD_E_INVALID_HANDLE", connected.call("transmit", useMembers, connection, ask).Error.Code)
	})
}

func TestTagsOnAHiddenReaderAreNeitherReadNorWritten(t *testing.T) {
	withTags(t, func(r *tagRig) {
		door := r.plug("door")
		scanning, writing := r.greet(allowed), r.greet(allowed)
		scanning.post("nfcNext", `"scan":%q,`, scanning.scan())
		writing.post("nfcWrite", writeMembers)
		synctest.Wait()
		r.writeReaderRule(r.policy, `{"kinds": ["nfc"], "only": ["door"]}`)
		r.tap(sim.NewUltralight())
		assert.Empty(r, r.sent())
		scanning.assertWaiting()
		writing.assertWaiting()

		door.Insert(sim.NewUltralight())
		assert.Empty(r, writing.receiveTags().Error)
		assert.Len(r, scanning.receiveTags().Readings, 1)
	})
}

func TestACardInAHiddenReaderIsNotOfferedForSigningIn(t *testing.T) {
	withIdentity(t, func(r *identityRig) {
		r.reader.Observe(func(sim.Exchange) { r.Error("the hidden card was sent a command") })
		r.writeReaderRule(r.policy, `{"kinds": ["identity"], "never": ["r"]}`)
		desk := r.plug("desk")
		p := r.startSignIn()
		assert.Equal(r, "waiting", r.look().State)
		assert.Empty(r, r.look().Problem, "the site would learn that there is a card")
		desk.Insert(r.newPIV())
		r.confirm("123456")
		assert.NotEmpty(r, p.identityReply().Token.Signature)
	})
}

func TestAModulesKeyIsOfferedOnlyIfItsReaderIsSurelyPermitted(t *testing.T) {
	for reader, offered := range map[string]int{"desk": 1, "door": 0, "": 0} {
		withIdentity(t, func(r *identityRig) {
			key := provider.FindAll(r.ctx, []provider.Provider{piv.Provider{}}, r.watched).Keys[0]
			r.modules = func(_ context.Context, search provider.Search, add func(provider.Findings)) {
				key.Card, key.OnUnknownCard = nil, true
				if len(search.Cards) == 1 && search.Cards[0].Reader == reader {
					key.Card, key.OnUnknownCard = search.Cards[0], false
				}
				add(provider.Findings{Keys: []provider.Key{key}})
			}
			r.plug("desk").Insert(r.card)
			r.plug("door").Insert(sim.NewDESFire())
			r.writeReaderRule(r.policy, `{"never": ["r", "door"]}`)
			r.startSignIn()
			assert.Len(r, r.look().Certificates, offered, reader)
		})
	}
}

func TestARuleThatComesDuringThePromptKeepsTheCertificateBack(t *testing.T) {
	withIdentity(t, func(r *identityRig) {
		p := r.greet(siteA)
		p.post("getSigningCertificate", "")
		shown := r.look()
		r.writeReaderRule(r.policy, `{"never": ["r"]}`)
		r.answers <- prompt.Answer{Answer: "confirm", Certificate: shown.Certificates[0].ID}
		reply := p.identityReply()
		assert.Empty(r, reply.Data)
		assert.Contains(r, reply.Error.Message, "card-removed")
	})
}
