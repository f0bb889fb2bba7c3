package host_test

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/host/identity"
	"cardbridge/host/prompt"
	"cardbridge/internal/card/pivsim"
	"cardbridge/internal/provider"
	"cardbridge/internal/provider/piv"
	"cardbridge/internal/testing/testpiv"
)

// batchRig has a PIV card whose signing key wants the PIN before each signature.
type batchRig struct {
	*identityRig
	key provider.Key
	// before, if set, may answer a command in the card's place. It is told how many of that instruction have come.
	before func(instruction byte, count int) []byte
	counts map[byte]int
}

const insVerify, insSign = 0x20, 0x87

func withBatches(t *testing.T, test func(*batchRig)) {
	withIdentity(t, func(base *identityRig) {
		r := &batchRig{identityRig: base, counts: map[byte]int{}}
		card := testpiv.New(t, pivsim.Options{Authentication: newP256(t), Signature: newP256(t)})
		r.insert(testpiv.Intercept(card, nil, func(command []byte) []byte {
			if len(command) <= 5 {
				return nil
			}
			r.counts[command[1]]++
			if r.before == nil {
				return nil
			}
			return r.before(command[1], r.counts[command[1]])
		}))
		r.key = provider.FindAll(r.ctx, []provider.Provider{piv.Provider{}}, r.manager).Keys[1]
		test(r)
	})
}

func invoices(from, to int) (items []identity.Item) {
	for i := from; i < to; i++ {
		items = append(items, identity.Item{Data: fmt.Append(nil, "invoice ", i), Description: fmt.Sprint("<b>Invoice</b>\n", i)})
	}
	return items
}

func (r *batchRig) postBatch(p *page, items []identity.Item, more bool) {
	members, err := json.Marshal(map[string]any{"certificate": r.key.Certificate.Raw, "algorithm": "ES256", "items": items, "more": more})
	require.NoError(r, err)
	p.post("signAll", "%s,", strings.Trim(string(members), "{}"))
}

func (r *batchRig) start(count int) *page {
	p := r.greet(siteA)
	r.postBatch(p, invoices(0, count), false)
	return p
}

// expect checks that the page gets the signatures of the first count invoices, with that failure.
func (r *batchRig) expect(p *page, count int, failure string) {
	r.Helper()
	reply := p.identityReply()
	assert.Equal(r, failure == "", reply.Error.Code == "", reply.Error.Message)
	assert.Contains(r, reply.Error.Message, failure)
	require.Len(r, reply.Signatures, count)
	for i, item := range invoices(0, count) {
		digest := sha256.Sum256(item.Data)
		assert.True(r, provider.Algorithm("ES256").Verify(r.key.Certificate.PublicKey, digest[:], reply.Signatures[i]), i)
	}
}

func TestABatchInSeveralMessagesTakesOnePromptAndOnePIN(t *testing.T) {
	withBatches(t, func(r *batchRig) {
		p := r.greet(siteA)
		r.postBatch(p, invoices(0, 300), true)
		require.Empty(r, p.identityReply().Error)
		assert.Empty(r, r.look().State, "no prompt opens before the last part")
		r.postBatch(p, invoices(300, 500), false)
		require.Len(r, r.look().Batch.Items, 500)
		assert.Equal(r, "<b>Invoice</b> 499", r.shown.Batch.Items[499])
		assert.Regexp(r, "^500 .*Invoice</b> 1;", r.shown.Description, "for an extension that knows no batches")
		r.confirm("000000")
		assert.Equal(r, "wrong-pin", r.look().Retry)
		assert.Equal(r, 1, r.counts[insVerify])
		r.confirm("123456")
		r.expect(p, 500, "")
		assert.Equal(r, 500, r.look().Batch.Signed)
	})
}

func TestABatchThatEndsEarlyKeepsItsSignatures(t *testing.T) {
	for failure, atThird := range map[string]func(*batchRig) []byte{
		"pin-refused": func(*batchRig) []byte { return []byte{0x63, 0xC2} },
		"pin-blocked": func(*batchRig) []byte { return []byte{0x69, 0x83} },
		"card-failed": func(*batchRig) []byte { return []byte{0x6F, 0x00} },
	} {
		withBatches(t, func(r *batchRig) {
			r.before = func(instruction byte, count int) []byte {
				if instruction == insVerify && count == 3 {
					return atThird(r)
				}
				return nil
			}
			p := r.start(10)
			r.confirm("123456")
			r.expect(p, 2, failure)
			assert.Equal(r, 3, r.counts[insVerify], "the first refusal ends it")
		})
	}
}

func TestTheUserCanStopABatch(t *testing.T) {
	for answer, want := range map[string]struct {
		count   int
		failure string
	}{"refuse": {3, "cardbridge:stopped"}, "block": {0, "cardbridge:blocked"}} {
		withBatches(t, func(r *batchRig) {
			resume := make(chan struct{})
			r.before = func(instruction byte, count int) []byte {
				if instruction == insVerify && count == 4 {
					<-resume
				}
				return nil
			}
			p := r.start(10)
			r.confirm("123456")
			assert.Equal(r, "working", r.look().State)
			assert.Equal(r, 3, r.shown.Batch.Signed)
			r.answers <- prompt.Answer{Answer: answer}
			r.look()
			close(resume)
			r.expect(p, want.count, want.failure)
			assert.Equal(r, 3, r.counts[insSign])
			assert.Equal(r, "63C3", r.nativeProgram().send(pivStatus), "the card is locked")
		})
	}
}

func TestThePolicyCanDemandAPINForEachItem(t *testing.T) {
	withBatches(t, func(r *batchRig) {
		require.NoError(r, os.WriteFile(r.policy, []byte(`{"pinForEachSignature": true}`), 0o600))
		p := r.start(2)
		r.confirm("123456")
		assert.Equal(r, "choose", r.look().State)
		assert.Equal(r, 1, r.counts[insSign])
		r.confirm("000000")
		r.confirm("123456")
		r.expect(p, 2, "")

		p = r.start(5)
		r.confirm("123456")
		r.look()
		r.answers <- prompt.Answer{Answer: "refuse"}
		r.expect(p, 1, "cardbridge:stopped")
	})
}

func TestABadBatchIsRefusedBeforeAnyPrompt(t *testing.T) {
	withBatches(t, func(r *batchRig) {
		long := invoices(0, 100)
		for i := range long {
			long[i].Description = strings.Repeat("\U000E0001", 500)
		}
		for want, parts := range map[string][][]identity.Item{
			"1 to 500 items, and this has 501": {invoices(0, 500), invoices(0, 1)},
			"1 to 500 items, and this has 0":   {nil},
			"items[3]: ES256 signs a digest":   {invoices(0, 3), {{Digest: []byte{1}}}},
			"shorten them":                     {long, long},
		} {
			p := r.greet(siteA)
			var reply identityReply
			for i, part := range parts {
				r.postBatch(p, part, i < len(parts)-1)
				reply = p.identityReply()
			}
			assert.Contains(r, reply.Error.Message, want)
		}
		p := r.greet(siteA)
		r.postBatch(p, invoices(0, 1), true)
		p.identityReply()
		p.post("signIn", `"challenge":%q,`, challenge)
		assert.Contains(r, p.identityReply().Error.Message, "only signAll comes in parts")
		assert.Empty(r, r.look().State)
	})
}
