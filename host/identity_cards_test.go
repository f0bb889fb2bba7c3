package host_test

import (
	"context"
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"encoding/asn1"
	"encoding/base64"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/host/prompt"
	"cardbridge/internal/card/pivsim"
	"cardbridge/internal/provider"
	"cardbridge/internal/provider/piv"
	"cardbridge/internal/testing/testpiv"
	"cardbridge/pcsc"
	"cardbridge/permissions"
	"cardbridge/sim"
)

// These tests are of a prompt that meets other clients, and cards that come, go and change.

const (
	pivVerify, pivWrong, pivStatus = "00200080 08 313233343536FFFF", "00200080 08 393939393939FFFF", "00200080"

	signedInfo = `<SignedInfo xmlns="http://www.w3.org/2000/09/xmldsig#"><SignatureMethod></SignatureMethod><Reference></Reference></SignedInfo>`
)

func onEitherBackendWithIdentity(t *testing.T, test func(*identityRig)) {
	t.Run("own", func(t *testing.T) { withIdentityOn(t, false, test) })
	t.Run("system", func(t *testing.T) { withIdentityOn(t, true, test) })
}

// nativeProgram is on our socket, or on the system's PC/SC where the host cannot see it.
func (r *identityRig) nativeProgram() program {
	if r.systemBackend {
		return r.unseenProgram()
	}
	return r.socketProgram()
}

// countCommands returns a function that says how many the card has got since the last call.
func (r *identityRig) countCommands() func() int {
	commands := make(chan sim.Exchange, 1000)
	r.reader.Observe(func(e sim.Exchange) { commands <- e })
	return func() (count int) {
		for synctest.Wait(); len(commands) > 0; count++ {
			<-commands
		}
		return count
	}
}

func (r *identityRig) grantIdentity() {
	require.NoError(r, r.authority.Put(permissions.Grant{Origin: siteA, Kind: permissions.Identity, Decision: permissions.Always}))
}

func (r *identityRig) insertPIV(options pivsim.Options) {
	for _, key := range []*crypto.Signer{&options.Authentication, &options.Signature} {
		if *key == nil {
			*key = newP256(r.T)
		}
	}
	r.insert(testpiv.New(r.T, options))
}

func newP256(t *testing.T) crypto.Signer {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(t, err)
	return key
}

func (s shownPrompt) reasons() (reasons []string) {
	for _, left := range s.LeftOut {
		reasons = append(reasons, left.Reason)
	}
	return reasons
}

func TestAStrangersPromptLeavesALoginAloneUntilTheUserSaysSo(t *testing.T) {
	for name, client := range map[string]func(*identityRig) func(string) string{
		"site":    func(r *identityRig) func(string) string { return r.open(siteB).send },
		"program": func(r *identityRig) func(string) string { return r.nativeProgram().send },
	} {
		onEitherBackendWithIdentity(t, func(r *identityRig) {
			r.modules = func(_ context.Context, search provider.Search, _ func(provider.Findings)) {
				assert.Equal(r, len(search.Cards) == 0, search.Partial, "a module would read every card")
			}
			send := client(r)
			require.Equal(r, unlocked, send(pivVerify))
			sent := r.countCommands()
			withdrawn := r.startSignIn()
			assert.Equal(r, []string{"consent", "in-use"}, append([]string{r.look().State}, r.shown.reasons()...), name)
			withdrawn.close()
			assert.Zero(r, sent(), name)
			assert.Equal(r, unlocked, send(pivStatus), name)

			p := r.startSignIn()
			r.look()
			r.answers <- prompt.Answer{Answer: "once"}
			r.confirm("123456")
			assert.NotEmpty(r, p.identityReply().Token.Signature, name)
		})
	}
}

func TestAStrangersPromptGoesOnByItselfOnceTheOtherProgramHasLeft(t *testing.T) {
	withIdentityOn(t, true, func(r *identityRig) {
		other := r.unseenProgram()
		r.startSignIn()
		assert.Equal(r, "consent", r.look().State)
		require.NoError(r, other.Disconnect(r.ctx, pcsc.LeaveCard))
		assert.Equal(r, "choose", r.look().State)
	})
}

func TestAStrangersPromptOffersAnIdleCardBesideOneInUse(t *testing.T) {
	onEitherBackendWithIdentity(t, func(r *identityRig) {
		r.open(siteB).send(pivVerify)
		r.plug("idle").Insert(r.newPIV())
		r.startSignIn()
		require.Len(r, r.look().Certificates, 1)
		assert.Equal(r, "idle", r.shown.Certificates[0].Reader)
		assert.True(r, r.shown.More)
		assert.Equal(r, siteB, r.shown.LeftOut[0].Holder)
	})
}

func TestAStrangersPromptSpoilsNoTagAndIsInTheAuditLog(t *testing.T) {
	onEitherBackendWithIdentity(t, func(r *identityRig) {
		r.insert(sim.NewType4())
		withdrawn := r.startSignIn()
		assert.Equal(r, "unknown-card", r.look().Problem)
		withdrawn.close()
		p := r.greet(siteB)
		assert.Empty(r, p.readings(p.scan())[0].Error)
		records, err := r.authority.AuditLog()
		require.NoError(r, err)
		assert.True(r, slices.ContainsFunc(records, func(record permissions.Record) bool {
			return record.Origin == siteA && record.Reader == "r" && record.Event == "card-read"
		}), "%v", records)
	})
}

func TestAPromptWaitsForABusyCardAndNamesWhoHasIt(t *testing.T) {
	for _, mode := range []string{"shared", "exclusive"} {
		onEitherBackendWithIdentity(t, func(r *identityRig) {
			r.grantIdentity()
			holder := r.openOn(siteB, "r", mode)
			holder.do("beginTransaction", "")
			r.startSignIn()
			time.Sleep(time.Minute)
			assert.Equal(r, "searching", r.look().State, mode)
			assert.Equal(r, []struct{ Reason, Holder string }{{"busy", siteB}}, r.shown.LeftOut, mode)
			assert.Empty(r, r.shown.Problem)
			holder.do("disconnect", "")
			assert.Equal(r, "choose", r.look().State, mode)
		})
	}
}

// A module sees no slots. By its certificate alone, the key in 9A would be one for signing.
func TestAKeysUseDoesNotDependOnWhoAnswersFirst(t *testing.T) {
	onEitherBackendWithIdentity(t, func(r *identityRig) {
		r.grantIdentity()
		r.insertPIV(pivsim.Options{Edit: func(slot byte, c *x509.Certificate) {
			if slot == 0x9A {
				c.KeyUsage |= x509.KeyUsageContentCommitment
			}
		}})
		key := provider.FindAll(r.ctx, []provider.Provider{piv.Provider{}}, r.watched).Keys[0]
		key.Slot, key.Place = "", provider.Place{OnUnknownCard: true, Module: "module"}
		r.modules = finding(provider.Findings{Keys: []provider.Key{key}})
		holder := r.nativeProgram()
		require.NoError(r, holder.BeginTransaction(r.ctx))

		r.greet(siteA).postSign(key.Certificate.Raw, make([]byte, 32), "ES256")
		time.Sleep(time.Minute)
		require.NoError(r, holder.EndTransaction(r.ctx, pcsc.LeaveCard))
		for synctest.Wait(); len(r.views) > 1; {
			assert.Contains(r, string(<-r.views), `"certificates":[]`)
		}
		assert.Empty(r, r.look().Certificates)
		assert.Contains(r, r.shown.reasons(), "data-only")
	})
}

func TestAnAllPurposeKeySignsInAndSignsOnlyDocuments(t *testing.T) {
	shared := newP256(t)
	for name, options := range map[string]pivsim.Options{
		"one key in both slots": {Authentication: shared, Signature: shared},
		"logon in slot 9C": {Edit: func(slot byte, c *x509.Certificate) {
			if slot == 0x9C {
				c.KeyUsage, c.UnknownExtKeyUsage = x509.KeyUsageDigitalSignature, []asn1.ObjectIdentifier{{1, 3, 6, 1, 4, 1, 311, 20, 2, 2}}
			}
		}},
	} {
		withIdentity(t, func(r *identityRig) {
			r.insertPIV(options)
			p := r.greet(siteA)
			p.post("getSigningCertificate", "")
			r.confirm("")
			given := p.identityReply()
			require.True(r, given.DataOnly, name)
			signData := func(data string) {
				p.post("signAll", `"certificate":%q,"algorithm":"ES256","items":[{"data":%q}],`, base64.StdEncoding.EncodeToString(given.Data), base64.StdEncoding.EncodeToString([]byte(data)))
			}
			origin, asked := sha256.Sum256([]byte("https://bank.example")), sha256.Sum256([]byte(challenge))
			for _, forge := range []func(){
				func() {
					p.postSign(given.Data, provider.Algorithm("ES256").SignInDigest("https://bank.example", challenge), "ES256")
				},
				func() { signData(string(origin[:]) + string(asked[:])) },
			} {
				forge()
				assert.Empty(r, r.look().Certificates, name)
				r.answers <- prompt.Answer{Answer: "refuse"}
				assert.Contains(r, p.identityReply().Error.Message, "no-certificate")
			}
			signData(signedInfo)
			r.confirm("123456")
			digest := sha256.Sum256([]byte(signedInfo))
			assert.True(r, provider.Algorithm("ES256").Verify(publicKey(r.T, given.Data), digest[:], p.identityReply().Signatures[0]), name)
		})
	}
}

func TestADigestForAnAllPurposeCertificateIsRefusedBeforeAnyPrompt(t *testing.T) {
	withIdentity(t, func(r *identityRig) {
		key, template := newP256(r.T), &x509.Certificate{KeyUsage: 3, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth}}
		der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
		require.NoError(r, err)
		p := r.greet(siteA)
		p.postSign(der, make([]byte, 32), "ES256")
		assert.Contains(r, p.identityReply().Error.Message, "pass as data the signed attributes")
		assert.Empty(r, r.views)
	})
}

func TestAValidCertificateInARetiredSlotIsFoundBehindAnExpiredOne(t *testing.T) {
	for expired, offered := range map[bool]int{true: 2, false: 1} {
		withIdentity(t, func(r *identityRig) {
			r.insertPIV(pivsim.Options{Retired: newP256(r.T), Edit: func(slot byte, c *x509.Certificate) {
				if slot == 0x9A && expired {
					c.NotAfter = c.NotBefore
				}
			}})
			p := r.startSignIn()
			require.Len(r, r.look().Certificates, offered)
			require.True(r, r.shown.More)
			r.answers <- prompt.Answer{Answer: "once"}
			require.Len(r, r.look().Certificates, 2)
			r.answers <- prompt.Answer{Answer: "confirm", Certificate: r.shown.Certificates[1].ID, PIN: "123456"}
			certificate, err := x509.ParseCertificate(p.identityReply().Token.UnverifiedCertificate)
			require.NoError(r, err)
			assert.Equal(r, "Test card: retired slot", certificate.Subject.CommonName)
		})
	}
}

func TestABuiltInReaderIsNoCardAndAnEmptyCardHasNoCertificate(t *testing.T) {
	withIdentity(t, func(r *identityRig) {
		r.reader.Remove()
		r.plug("Windows Hello for Business 1").Insert(sim.NewDESFire())
		r.startSignIn()
		assert.True(r, r.look().NoCard)
		assert.Empty(r, r.shown.Problem)
		r.insert(testpiv.Intercept(r.newPIV(), nil, func(command []byte) []byte { return map[byte][]byte{0xCB: {0x6A, 0x82}}[command[1]] }))
		assert.Equal(r, []string{"no-certificate", "empty"}, append([]string{r.look().Problem}, r.shown.reasons()...))
	})
}

func TestTriesThatWereUsedElsewhereAreShownBeforeAnyPINIsSent(t *testing.T) {
	onEitherBackendWithIdentity(t, func(r *identityRig) {
		r.grantIdentity()
		p := r.startSignIn()
		require.Equal(r, 3, r.look().Certificates[0].PIN.TriesLeft)
		other := r.nativeProgram()
		other.send(pivWrong)
		other.send(pivWrong)
		r.confirm("654321")
		assert.Equal(r, "fewer-tries", r.look().Notice)
		assert.Equal(r, 1, r.shown.Certificates[0].PIN.TriesLeft)
		assert.Equal(r, "63C1", other.send(pivStatus))
		r.confirm("123456")
		assert.NotEmpty(r, p.identityReply().Token.Signature)
	})
}

func TestAPromptNoticesThatTheCardWasUnblocked(t *testing.T) {
	onEitherBackendWithIdentity(t, func(r *identityRig) {
		r.grantIdentity()
		tool := r.nativeProgram()
		for range 3 {
			tool.send(pivWrong)
		}
		r.startSignIn()
		require.Equal(r, "pin-blocked", r.look().Problem)
		require.Equal(r, unlocked, tool.send("002C0080 10 3132333435363738 313233343536FFFF"))
		require.NoError(r, tool.Disconnect(r.ctx, pcsc.ResetCard))
		time.Sleep(5 * time.Second)
		assert.Equal(r, "choose", r.look().State)
	})
}

func TestThePINForOneCardNeverGoesToItsBackup(t *testing.T) {
	withIdentity(t, func(r *identityRig) {
		card := r.newPIV()
		backup, presented := r.plug("backup"), 0
		r.insert(card)
		backup.Insert(testpiv.Intercept(r.newPIV(), nil, func(command []byte) []byte {
			if command[1] == 0x20 && len(command) > 5 {
				presented++
			} else if command[1] == 0xCB || command[1] == 0xC0 {
				response, _ := card.Transmit(r.ctx, command)
				return response
			}
			return nil
		}))
		r.reader.Remove()
		r.startSignIn()
		r.look()
		r.insert(card)
		both := r.look().Certificates
		require.Len(r, both, 2)
		assert.Equal(r, both[0].Subject, both[1].Subject)
		chosen := both[slices.IndexFunc(both, func(c shownCertificate) bool { return c.Reader == "r" })]

		r.reader.Remove()
		require.Len(r, r.look().Certificates, 1)
		r.answers <- prompt.Answer{Answer: "confirm", Certificate: chosen.ID, PIN: "111111"}
		assert.Equal(r, "choose", r.look().State)
		assert.Zero(r, presented)
	})
}

func TestCancellingWithNoCardIsNoRefusalButIsBounded(t *testing.T) {
	withIdentity(t, func(r *identityRig) {
		r.reader.Remove()
		for range 6 {
			p := r.startSignIn()
			require.True(r, r.look().NoCard)
			r.answers <- prompt.Answer{Answer: "refuse"}
			require.Contains(r, p.identityReply().Error.Message, "[cardbridge:refused]")
		}
		assert.Contains(r, r.startSignIn().identityReply().Error.Message, "[cardbridge:prompts-paused]")
	})
}

func TestASignInReadsOneCertificateOnce(t *testing.T) {
	withIdentity(t, func(r *identityRig) {
		sent := r.countCommands()
		p := r.startSignIn()
		r.look()
		r.plug("another").Insert(sim.NewNTAG213())
		r.confirm("123456")
		require.NotEmpty(r, p.identityReply().Token.Signature)
		// SELECT, version, serial, discovery, tries, the certificate in two parts and its policy; then SELECT, tries, VERIFY and the signature.
		assert.Equal(r, 12, sent())
	})
}

func TestAModulesKeyStaysListedUntilTheModuleAnswersAgain(t *testing.T) {
	withIdentity(t, func(r *identityRig) {
		key := provider.FindAll(r.ctx, []provider.Provider{piv.Provider{}}, r.watched).Keys[0]
		key.Place = provider.Place{Module: "module"}
		r.reader.Remove()
		answers := make(chan provider.Findings, 1)
		r.modules = func(ctx context.Context, _ provider.Search, add func(provider.Findings)) {
			select {
			case found := <-answers:
				add(found)
			case <-ctx.Done():
			}
		}
		answers <- provider.Findings{Keys: []provider.Key{key}}
		r.startSignIn()
		require.Len(r, r.look().Certificates, 1)
		r.insert(sim.NewNTAG213())
		assert.Len(r, r.look().Certificates, 1)
		answers <- provider.Findings{}
		assert.Empty(r, r.look().Certificates)
	})
}
