package host_test

import (
	"context"
	"crypto/x509"
	"encoding/json"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/stretchr/testify/assert"

	"cardbridge/host/identity"
	"cardbridge/host/prompt"
	"cardbridge/internal/client"
	"cardbridge/internal/provider"
	"cardbridge/internal/sharing"
	"cardbridge/internal/testing/testcard"
	"cardbridge/pcsc"
	"cardbridge/permissions"
)

// This file has the model's sites with identity and nfc access, and its PKCS#11 module.

const (
	signingSite  = "https://signs.example"
	strangerSite = "https://stranger.example"
)

// oddModule logs in to the card as modules do, and never logs out. Each time it has another name
// for its slot, and sometimes its maker's own instruction for the PIN.
type oddModule struct {
	*isolationRig
	card        *witnessCard
	key         provider.Key
	skipReserve bool

	mu     sync.Mutex
	random *rand.Rand
}

func (m *oddModule) Find(_ context.Context, _ provider.Search, add func(provider.Findings)) {
	add(provider.Findings{Keys: []provider.Key{m.key}})
}

func (m *oddModule) Sign(ctx context.Context, _ provider.Login, _ provider.Batch) ([][]byte, error) {
	m.mu.Lock()
	slot, logIn := []string{"r", "CACKey Slot", "r 0", ""}[m.random.IntN(4)], []byte{testcard.InsLogIn, insOwnLogIn}[m.random.IntN(2)]
	m.mu.Unlock()
	if !m.skipReserve {
		release, err := sharing.Of(m.watched).Reserve(ctx, slot)
		if err != nil {
			return nil, err
		}
		defer release()
	}
	backend := m.as(client.Module)
	if m.systemBackend {
		backend = m.manager
	}
	c, err := backend.EstablishContext(ctx)
	if err != nil {
		return nil, err
	}
	defer func() { _ = c.Release() }()
	card, _, err := c.Connect(ctx, "r", pcsc.ShareShared, pcsc.ProtocolT1)
	for _, instruction := range []byte{logIn, testcard.InsAsk, insLongAnswer} {
		if err == nil {
			_, err = card.Transmit(ctx, pcsc.ProtocolT1, []byte{0, instruction, modelModule, 0x80, 2, '1', '2'})
			time.Sleep(5 * time.Millisecond)
		}
	}
	if err == nil {
		m.card.locked(func() { m.card.seen["a module's signature"]++ })
	}
	return [][]byte{{1}}, err
}

func newOddModule(r *isolationRig, card *witnessCard, random *rand.Rand) *oddModule {
	m := &oddModule{isolationRig: r, card: card, random: random}
	certificate := &x509.Certificate{PublicKey: newP256(r.T).Public(), NotAfter: time.Now().Add(time.Hour)}
	m.key = provider.Key{Certificate: certificate, Algorithms: []provider.Algorithm{"ES256"}, PIN: provider.PINState{TriesLeft: -1}, Signer: m}
	return m
}

// modelUser confirms once for the signing site, and never touches the stranger's prompt.
type modelUser struct {
	answers chan prompt.Answer
	once    sync.Once
}

func openModelPrompt(_ context.Context, view any) identity.Dialog {
	u := &modelUser{answers: make(chan prompt.Answer, 2)}
	u.Show(view)
	return u
}

func (u *modelUser) Show(view any) {
	var shown struct {
		Origin       string
		Certificates []struct{ ID string }
	}
	text, _ := json.Marshal(view)
	if json.Unmarshal(text, &shown) == nil && shown.Origin == signingSite && len(shown.Certificates) > 0 {
		u.once.Do(func() {
			u.answers <- prompt.Answer{Answer: "confirm", Certificate: shown.Certificates[0].ID, PIN: "12"}
			u.answers <- prompt.Answer{Answer: "refuse"}
		})
	}
}

func (u *modelUser) Next(ctx context.Context) (prompt.Answer, error) {
	select {
	case answer := <-u.answers:
		return answer, nil
	case <-ctx.Done():
		return prompt.Answer{}, ctx.Err()
	}
}

func (*modelUser) Close(string) {}

// askAndLeave has a page make one request, and close its tab a moment later.
func (r *isolationRig) askAndLeave(random *rand.Rand, origin permissions.Origin, op string) {
	p := r.greet(origin)
	p.post(op, `"challenge":%q,`, challenge)
	for range 4 {
		pause(random)
	}
	p.close()
	<-p.served
	if origin == strangerSite { // this ends its pause, and gives strangers their prompts back
		assert.NoError(r, r.authority.Put(permissions.Grant{Origin: origin, Reader: "none", Decision: permissions.Block}))
		_, err := r.authority.Revoke(origin, "")
		assert.NoError(r, err)
	}
}
