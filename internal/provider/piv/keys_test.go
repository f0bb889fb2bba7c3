package piv_test

import (
	"bytes"
	"compress/gzip"
	"compress/zlib"
	"crypto/elliptic"
	"io"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/card/pivsim"
	"cardbridge/internal/card/tlv"
	"cardbridge/internal/provider"
	"cardbridge/internal/testing/testpiv"
	"cardbridge/pcsc"
	"cardbridge/sim"
)

func TestKeysListsBothSlotsAndLeavesTheCardAsItWas(t *testing.T) {
	inBubble(t, func(r rig) {
		reader := r.plug("A", newCard(t, pivsim.Options{Expired: true}))
		other := r.connect("A", pcsc.ShareShared)
		keys := r.keys()
		require.Len(r, keys, 2)
		for i, use := range []provider.Use{provider.SignIn, provider.Sign} {
			assert.Equal(r, provider.Key{
				Certificate: keys[i].Certificate, Signer: keys[i].Signer, Use: use, Slot: use, Place: provider.Place{Card: keys[i].Card, Token: "PIV", Serial: keys[i].Serial},
				Algorithms: []provider.Algorithm{"ES256", "ES384", "ES512"}, PIN: provider.PINState{TriesLeft: 3, MinLength: 6, MaxLength: 8},
			}, keys[i])
			assert.True(r, keys[i].Certificate.NotAfter.Before(time.Now()), "an expired certificate is listed, so that the user can be told")
		}
		assert.Equal(r, "Test card: authentication", keys[0].Certificate.Subject.CommonName)
		assert.Regexp(r, `^\d+$`, keys[0].Serial)
		assert.Len(r, reader.take("00CB"), 1+24, "the discovery object, and every slot")
		_, err := other.Status(r.Context())
		assert.NoError(r, err, "no reset")
	})
}

func TestKeysPassesOverOtherCards(t *testing.T) {
	inBubble(t, func(r rig) {
		assert.Empty(r, r.keys())
		require.NoError(r, sim.NewReader("empty").Plug(r.manager))
		classic, ultralight := r.plug("classic", sim.NewMifare1K()), r.plug("ultralight", sim.NewUltralight())
		desfire := r.plug("desfire", sim.NewDESFire())
		r.plug("blank", answering(plainCard(t), "00CB", unhex("6A82")))
		r.plug("erased", answering(plainCard(t), "00CB", unhex("53009000")))
		r.plug("pulled", plainCard(t)).QueueFault(sim.Fault{Err: pcsc.ErrRemovedCard})
		found := r.find()
		assert.Empty(r, found.Keys)
		assert.Subset(r, leftOut(found), map[string]provider.Reason{
			"classic": provider.MemoryCard, "ultralight": provider.MemoryCard, "desfire": provider.UnknownCard, "blank": provider.Empty, "erased": provider.Empty,
		})
		assert.Empty(r, classic.take(""))
		assert.Empty(r, ultralight.take(""))
		assert.Equal(r, []string{"00A4040009A0000003080000100000"}, desfire.take(""))
	})
}

func TestABusyCardDoesNotHoldUpTheOthers(t *testing.T) {
	inBubble(t, func(r rig) {
		for _, name := range []string{"A", "B", "C", "D"} {
			r.plug(name, plainCard(t))
		}
		r.connect("A", pcsc.ShareExclusive)
		require.NoError(r, r.connect("B", pcsc.ShareShared).BeginTransaction(r.Context()))
		require.NoError(r, r.connect("C", pcsc.ShareShared).BeginTransaction(r.Context()))
		start := time.Now()
		found := r.find()
		assert.Equal(r, provider.BusyAfter, time.Since(start))
		require.Len(r, found.Keys, 2)
		assert.Equal(r, "D", found.Keys[0].Reader())
		assert.Equal(r, map[string]provider.Reason{"A": provider.Busy, "B": provider.Busy, "C": provider.Busy}, leftOut(found))
	})
}

func TestACardThatHangsDoesNotHideTheOthers(t *testing.T) {
	inBubble(t, func(r rig) {
		hanging := r.plug("A", plainCard(t))
		defer hanging.Remove()
		hanging.SetFault(sim.Fault{Delay: time.Hour})
		r.plug("B", plainCard(t))
		start := time.Now()
		found := r.find()
		assert.Equal(r, 20*time.Second, time.Since(start))
		assert.Len(r, found.Keys, 2)
		assert.Equal(r, map[string]provider.Reason{"A": provider.CardFailed}, leftOut(found))
	})
}

func certificateObject(content []byte, info byte) []byte {
	return append(tlv.Encode(0x53, tlv.Encode(0x70, content), tlv.Encode(0x71, []byte{info})), 0x90, 0x00)
}

func pack[W io.WriteCloser](t *testing.T, newWriter func(io.Writer) W, data []byte) []byte {
	var packed bytes.Buffer
	writer := newWriter(&packed)
	_, err := writer.Write(data)
	require.NoError(t, err)
	require.NoError(t, writer.Close())
	return packed.Bytes()
}

func TestCompressedCertificatesOfOtherIssuers(t *testing.T) {
	inBubble(t, func(r rig) {
		card := plainCard(t)
		reader := r.plug("A", card)
		der := r.keys()[0].Certificate.Raw
		for _, object := range [][]byte{
			certificateObject(pack(t, zlib.NewWriter, der), 0x01),
			certificateObject(append(pack(t, gzip.NewWriter, der), 0, 0, 0), 0x80),
		} {
			reader.Insert(answering(card, getSignInKey, object))
			assert.Equal(r, der, r.keys()[0].Certificate.Raw)
		}
	})
}

func TestAFaultySlotIsReportedBesideTheGoodOne(t *testing.T) {
	faulty := func(response []byte) sim.Card { return answering(plainCard(t), getSignInKey, response) }
	endless := func(part []byte) sim.Card {
		var reading bool
		return testpiv.Intercept(plainCard(t), nil, func(command []byte) []byte {
			if reading = bytes.HasPrefix(command, unhex(getSignInKey)) || reading && command[1] == 0xC0; reading {
				return append(bytes.Clone(part), 0x61, 0x00)
			}
			return nil
		})
	}
	for name, c := range map[string]struct {
		card sim.Card
		want string
	}{
		"truncated":        {faulty(unhex("5382100070009000")), "data object is malformed"},
		"no certificate":   {faulty(certificateObject([]byte("text"), 0)), "not an X.509 certificate"},
		"not compressed":   {faulty(certificateObject([]byte("text"), 1)), "cannot be decompressed"},
		"bad gzip":         {faulty(certificateObject(unhex("1F8B00"), 1)), "cannot be decompressed"},
		"expands too much": {faulty(certificateObject(pack(t, gzip.NewWriter, make([]byte, 1<<20)), 1)), "too long"},
		"endless data":     {endless(make([]byte, 256)), "too long"},
		"endless 61xx":     {endless(nil), "too long"},
		"endless 6Cxx":     {faulty(unhex("6C10")), "6C10"},
		"contactless":      {faulty(unhex("6982")), "Put it in a contact reader"},
		"P-521":            {newCard(t, pivsim.Options{Authentication: newECKey(t, elliptic.P521())}), "cannot sign with this kind of key"},
	} {
		run(t, name, func(r rig) {
			r.plug("A", c.card)
			found, said := r.find(), ""
			for _, o := range found.Omissions {
				said += o.Explain() + o.Detail
			}
			assert.Contains(r, said, c.want)
			require.Len(r, found.Keys, 1)
			assert.Equal(r, provider.Sign, found.Keys[0].Use)
		})
	}
}

func TestTriesLeft(t *testing.T) {
	inBubble(t, func(r rig) {
		card := plainCard(t)
		reader := r.plug("A", card)
		for status, want := range map[string]int{"63CA": 10, "63C0": 0, "6983": 0, "6302": 2, "6300": -1, "9000": -1, "6A80": -1} {
			reader.Insert(answering(card, "0020", unhex(status)))
			assert.Equal(r, want, r.keys()[0].PIN.TriesLeft, status)
		}
	})
}

func TestThePINThatTheCardPrefersIsUsed(t *testing.T) {
	inBubble(t, func(r rig) {
		reader := r.plug("A", newCard(t, pivsim.Options{GlobalPIN: true}))
		require.NoError(r, r.sign(r.keys()[0], rightPIN))
		assert.Equal(r, []string{"00200000", "00200000", "0020000008313233343536FFFF"}, reader.take("0020"))
		for _, discovery := range []string{"7E055F2F0260109000", "7E055F2F0240209000", "7E045F2F01609000", "6A82"} {
			reader.Insert(answering(plainCard(t), "00CB3FFF035C017E", unhex(discovery)))
			assert.NoError(r, r.sign(r.keys()[0], rightPIN), discovery)
		}
	})
}
