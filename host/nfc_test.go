package host_test

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/host"
	"cardbridge/host/identity"
	"cardbridge/host/prompt"
	"cardbridge/permissions"
	"cardbridge/sim"
)

const (
	tagSite = "https://tags.example"
	// urlMessage is an NDEF message with the one URL https://a.b.
	urlMessage   = "0QEEVQRhLmI="
	writeMembers = `"data":"` + urlMessage + `","overwrite":true,`
)

// tagRig has an empty reader, and is its own prompt for a lock.
type tagRig struct {
	*rig
	policy string

	mu            sync.Mutex
	commands      []string
	confirmation  string // the user's answer
	confirmations int
}

func (r *tagRig) Show(any)     {}
func (r *tagRig) Close(string) {}

func (r *tagRig) Next(context.Context) (prompt.Answer, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.confirmations++
	return prompt.Answer{Answer: r.confirmation}, nil
}

func withTags(t *testing.T, test func(*tagRig)) {
	inBubble(t, func(base *rig) {
		r, log := &tagRig{rig: base, policy: filepath.Join(memoryFolder(base.T), "policy.json")}, slog.New(slog.DiscardHandler)
		r.reader.Remove()
		r.reader.Observe(func(e sim.Exchange) {
			r.mu.Lock()
			defer r.mu.Unlock()
			r.commands = append(r.commands, fmt.Sprintf("%X", e.Command))
		})
		r.authority = permissions.New(permissions.Config{
			Folder: memoryFolder(r.T), PolicyFile: r.policy, Allow: []permissions.Origin{allowed}, Ask: r.ask, ReloadGrace: 10 * time.Second,
		})
		r.host = host.New(host.Config{Backend: r.manager, Authority: r.authority, Log: log, LockPrompt: r})
		test(r)
	})
}

func (r *tagRig) OpenPrompt(context.Context, any) identity.Dialog { return r }

// sent returns the commands since the last call, once everything has come to rest.
func (r *tagRig) sent() (commands []string) {
	synctest.Wait()
	r.mu.Lock()
	defer r.mu.Unlock()
	commands, r.commands = r.commands, nil
	return commands
}

func (r *tagRig) tap(card sim.Card) {
	r.reader.Insert(card)
	synctest.Wait()
	r.reader.Remove()
	synctest.Wait()
}

// writtenTag returns a tag that holds urlMessage.
func (r *tagRig) writtenTag(blank sim.Card) sim.Card {
	r.reader.Insert(blank)
	r.greet(allowed).succeed("nfcWrite", writeMembers)
	r.reader.Remove()
	r.sent()
	return blank
}

type reading struct{ Serial, Data, Error string }

type tagAnswer struct {
	Scan     string
	Readings []reading
	Error    struct{ Code, Message string }
}

func (p *page) receiveTags() (a tagAnswer) {
	require.NoError(p, json.Unmarshal(<-p.fromHost, &a))
	return a
}

func (p *page) scan() string {
	p.post("nfcScan", "")
	a := p.receiveTags()
	require.Empty(p, a.Error)
	synctest.Wait()
	return a.Scan
}

func (p *page) readings(scan string) []reading {
	p.post("nfcNext", `"scan":%q,`, scan)
	a := p.receiveTags()
	require.Empty(p, a.Error)
	return a.Readings
}

func (p *page) assertWaiting() {
	synctest.Wait()
	assert.Empty(p, p.fromHost)
}

func TestAThousandTapsAreEachReadOnceForAllPages(t *testing.T) {
	withTags(t, func(r *tagRig) {
		tag, blank := r.writtenTag(sim.NewUltralight()), sim.NewUltralight()
		first, second := r.greet(allowed), r.greet(allowed)
		firstScan := first.scan()
		r.tap(tag)
		forOnePage := r.sent()
		require.Len(r, first.readings(firstScan), 1)
		secondScan := second.scan()
		r.tap(tag)
		assert.Equal(r, forOnePage, r.sent())
		assert.Equal(r, first.readings(firstScan), second.readings(secondScan))

		for i := range 1000 {
			r.tap([]sim.Card{tag, blank}[i%2])
			got := first.readings(firstScan)
			require.Len(r, got, 1)
			require.Equal(r, []string{urlMessage, ""}[i%2], got[0].Data)
			require.NotEmpty(r, got[0].Serial)
		}
		assert.Len(r, second.readings(secondScan), 1000)

		for range 1100 {
			r.tap(tag)
		}
		queued := first.readings(firstScan)
		require.Len(r, queued, 1025)
		assert.Contains(r, queued[1024].Error, "dropped")
	})
}

func TestAScanFollowsReadersAndLeavesContactCardsAlone(t *testing.T) {
	withTags(t, func(r *tagRig) {
		tag, p := r.writtenTag(sim.NewMifare1K()), r.greet(allowed)
		r.reader.Insert(sim.FuncCard{ATR: []byte{0x3B, 0x02, 0x14, 0x50}})
		scan := p.scan()
		p.post("nfcNext", `"scan":%q,`, scan)
		p.assertWaiting()
		assert.Empty(r, r.sent())

		r.reader.Unplug()
		assert.Contains(r, r.greet(allowed).call("nfcScan", "").Error.Message, "[cardbridge:no-nfc-reader]")
		other := sim.NewReader("other")
		other.Insert(tag)
		require.NoError(r, other.Plug(r.manager))
		assert.Equal(r, urlMessage, p.receiveTags().Readings[0].Data)

		late := r.greet(allowed)
		assert.Equal(r, urlMessage, late.readings(late.scan())[0].Data, "a tag that is already there")
		p.post("nfcNext", `"scan":%q,`, scan)
		p.assertWaiting()
		p.post("nfcStop", `"scan":%q,`, scan)
		assert.ElementsMatch(r, []string{"", "SCARD_E_CANCELLED"}, []string{p.receive().Error.Code, p.receive().Error.Code})
	})
}

func TestABlocklistedCardGetsNoCommandAndGivesNoSerialNumber(t *testing.T) {
	withTags(t, func(r *tagRig) {
		p := r.greet(allowed)
		refused := func(why string) {
			r.sent()
			scan := p.scan()
			got := p.readings(scan)[0]
			assert.Contains(r, got.Error, "[cardbridge:tag-unsupported]", why)
			assert.Empty(r, got.Serial, why)
			assert.Empty(r, r.sent(), why)
			p.succeed("nfcStop", `"scan":%q,`, scan)
		}
		r.reader.Insert(sim.FuncCard{ATR: []byte("\x3B\x8D\x80\x01\x80\x73\xC0\x21\xC0\x57YubiKey\xF9")})
		refused("a YubiKey")
		r.reader.Insert(sim.FuncCard{ATR: fromHex("3B8D80018073C021C057597562694B65FF7F")})
		refused("a YubiKey on an ACR122U")
	})
}

func TestAOneTimePasswordIsKeptBackWhateverTheATR(t *testing.T) {
	const password = "cccccbdefghijklnrtuvcbdefghijklnrtuvcbdefghi"
	for address, kept := range map[string]bool{"my.yubico.com/yk/#123456": true, "a.example/?otp=" + password: true, "a.example/" + password[:40]: false} {
		withTags(t, func(r *tagRig) {
			r.reader.Insert(sim.NewNTAG213())
			p := r.greet(allowed)
			message := base64.StdEncoding.EncodeToString(append([]byte{0xD1, 1, byte(1 + len(address)), 'U', 4}, address...))
			p.succeed("nfcWrite", `"data":%q,"overwrite":true,`, message)
			got := p.readings(p.scan())[0]
			assert.Equal(r, kept, got.Data != message, address)
			assert.Equal(r, kept, got.Serial == "", address)
		})
	}
}

func TestAuthenticationPassesNeitherToNorFromARawSite(t *testing.T) {
	encode := func(command string) string { return base64.StdEncoding.EncodeToString([]byte(command)) }
	withTags(t, func(r *tagRig) {
		r.reader.Insert(r.writtenTag(sim.NewMifare1K()))
		p, raw := r.greet(allowed), r.greet(allowed)
		require.Equal(r, urlMessage, p.readings(p.scan())[0].Data)
		_, connection := raw.connect("shared")
		read := func() int {
			response, err := base64.StdEncoding.DecodeString(raw.succeed("transmit", useMembers, connection, encode("\xFF\xB0\x00\x04\x10")).Data)
			require.NoError(r, err)
			return len(response) - 2
		}
		assert.Zero(r, read())

		raw.succeed("transmit", useMembers, connection, encode("\xFF\x82\x00\x00\x06\xD3\xF7\xD3\xF7\xD3\xF7"))
		raw.succeed("transmit", useMembers, connection, encode("\xFF\x86\x00\x00\x05\x01\x00\x04\x60\x00"))
		require.Equal(r, 16, read())
		assert.NotEmpty(r, p.readings(p.scan())[0].Error)
		assert.Equal(r, 16, read(), "the scan has not disturbed it")

		raw.succeed("disconnect", useMembers, connection, "")
		assert.Equal(r, urlMessage, p.readings(p.scan())[0].Data, "a storage card is reset once its client has gone")
	})
}

func TestThisTimeCoversEveryTapAndAReloadButNoOtherKind(t *testing.T) {
	withTags(t, func(r *tagRig) {
		require.NoError(r, r.authority.Put(permissions.Grant{Origin: siteA, Decision: permissions.Always}))
		assert.Contains(r, r.greet(siteA).call("nfcScan", "").Error.Message, "grant "+string(siteA)+" --kind nfc")

		r.answer = permissions.Once
		p := r.greet(tagSite)
		scan := p.scan()
		r.answer = ""
		r.tap(sim.NewUltralight())
		r.tap(sim.NewUltralight())
		assert.Len(r, p.readings(scan), 2)
		assert.Equal(r, "NOT_ALLOWED", p.call("establishContext", "").Error.Code)
		p.close()
		time.Sleep(5 * time.Second)
		p = r.greet(tagSite)
		p.scan()
		p.close()
		time.Sleep(11 * time.Second)
		assert.Equal(r, "NOT_ALLOWED", r.greet(tagSite).call("nfcScan", "").Error.Code)
	})
}

func TestLosingAccessEndsAScanAndAPendingWrite(t *testing.T) {
	for name, withdraw := range map[string]func(*tagRig) error{
		"revoke": func(r *tagRig) error {
			_, err := r.authority.Revoke(tagSite, "")
			return err
		},
		"block": func(r *tagRig) error {
			return r.authority.Put(permissions.Grant{Origin: tagSite, Decision: permissions.Block})
		},
		"policy": func(r *tagRig) error {
			defer r.reader.Insert(sim.NewUltralight()) // The file is looked at when a tag comes.
			return os.WriteFile(r.policy, []byte(`{"nfc": {"off": true}}`), 0o600)
		},
	} {
		t.Run(name, func(t *testing.T) {
			withTags(t, func(r *tagRig) {
				r.answer = permissions.Always
				p := r.greet(tagSite)
				p.post("nfcNext", `"scan":%q,`, p.scan())
				p.post("nfcWrite", writeMembers)
				p.assertWaiting()
				require.NoError(r, withdraw(r))
				for range 2 {
					a := p.receiveTags()
					assert.Equal(r, "NOT_ALLOWED", a.Error.Code)
					assert.Contains(r, a.Error.Message, "[cardbridge:revoked]")
				}
				for _, command := range r.sent() {
					assert.NotRegexp(r, "^FFD6", command)
				}
			})
		})
	}
}

func TestEachLockIsConfirmedUnlessTheAdministratorLetTheSiteIn(t *testing.T) {
	withTags(t, func(r *tagRig) {
		require.NoError(r, r.authority.Put(permissions.Grant{Origin: tagSite, Kind: permissions.NFC, Decision: permissions.Always}))
		p := r.greet(tagSite)
		r.confirmation = "confirm"
		assert.Contains(r, p.call("nfcMakeReadOnly", "").Error.Message, "[cardbridge:expired]")

		r.reader.Insert(sim.NewUltralight())
		for _, r.confirmation = range []string{"refuse", "always"} {
			assert.Contains(r, p.call("nfcMakeReadOnly", "").Error.Message, "[cardbridge:refused]")
		}
		p.succeed("nfcWrite", writeMembers)
		r.confirmation = "confirm"
		p.succeed("nfcMakeReadOnly", "")
		assert.Contains(r, p.call("nfcWrite", writeMembers).Error.Message, "[cardbridge:tag-read-only]")
		assert.Equal(r, 4, r.confirmations)

		records, err := r.authority.AuditLog()
		require.NoError(r, err)
		var events []string
		for _, record := range records {
			events = append(events, record.Event)
		}
		assert.ElementsMatch(r, []string{"always-nfc", "refused", "refused", "tag-written", "tag-locked"}, events)

		require.NoError(r, os.WriteFile(r.policy, []byte(`{"nfc": {"allow": ["`+tagSite+`"]}}`), 0o600))
		for _, origin := range []permissions.Origin{tagSite, allowed} {
			r.reader.Insert(sim.NewUltralight())
			p = r.greet(origin)
			p.succeed("nfcWrite", writeMembers)
			p.succeed("nfcMakeReadOnly", "")
		}
		assert.Equal(r, 4, r.confirmations)
	})
}

func TestWritesAreCheckedBoundedAndCancellable(t *testing.T) {
	withTags(t, func(r *tagRig) {
		p := r.greet(allowed)
		for _, data := range []string{"", "0QFAVQ=="} {
			assert.Equal(r, "BAD_REQUEST", p.call("nfcWrite", `"data":%q,`, data).Error.Code)
		}
		p.post("nfcWrite", writeMembers)
		p.assertWaiting()
		p.toHost <- fmt.Appendf(nil, `{"op":"cancel","target":%d}`, p.lastID)
		assert.Equal(r, "SCARD_E_CANCELLED", p.receive().Error.Code)

		r.reader.Insert(sim.NewUltralight())
		assert.Empty(r, r.sent())
		p.succeed("nfcWrite", `"data":%q,`, urlMessage)
		assert.Contains(r, p.call("nfcWrite", `"data":%q,`, urlMessage).Error.Message, "[cardbridge:tag-has-records]")
		long := base64.StdEncoding.EncodeToString(append([]byte{0xD5, 0, 200}, make([]byte, 200)...))
		assert.Contains(r, p.call("nfcWrite", `"data":%q,"overwrite":true,`, long).Error.Message, "[cardbridge:tag-too-small]")

		var last string
		for range 32 {
			last = p.scan()
		}
		assert.Equal(r, "SCARD_E_SERVER_TOO_BUSY", p.call("nfcScan", "").Error.Code)
		p.succeed("nfcStop", `"scan":%q,`, last)
		p.scan()
	})
}

func TestATapThatIsOverBeforeItIsReadGivesOneError(t *testing.T) {
	withTags(t, func(r *tagRig) {
		tag, p := r.writtenTag(sim.NewNTAG213()), r.greet(allowed)
		scan := p.scan()
		r.tap(tag)
		require.Len(r, p.readings(scan), 1)
		for range 100 {
			r.reader.Insert(tag)
			r.reader.Remove()
			synctest.Wait()
			got := p.readings(scan)
			require.Len(r, got, 1)
			if got[0].Data != urlMessage {
				require.Contains(r, got[0].Error, "[cardbridge:tag-lost]")
			}
		}
	})
}

func TestAScanReadsATagBeforeAPendingWriteChangesIt(t *testing.T) {
	for _, newTag := range []func() sim.Card{sim.NewNTAG216, sim.NewType4, sim.NewMifare4K} {
		withTags(t, func(r *tagRig) {
			tag, scanner, writer := newTag(), r.greet(allowed), r.greet(allowed)
			scan := scanner.scan()
			writer.post("nfcWrite", writeMembers)
			writer.assertWaiting()
			r.tap(tag)
			require.Empty(r, writer.receive().Error)
			r.tap(tag)
			got := scanner.readings(scan)
			require.Len(r, got, 2)
			assert.Equal(r, []reading{{Serial: got[1].Serial}, {Serial: got[0].Serial, Data: urlMessage}}, got)
		})
	}
}

func TestAPrivateWindowHasItsOwnGrantForTagsAndLeavesNoRecord(t *testing.T) {
	withTags(t, func(r *tagRig) {
		require.NoError(r, r.authority.Put(permissions.Grant{Origin: tagSite, Kind: permissions.NFC, Decision: permissions.Always}))
		r.reader.Insert(sim.NewNTAG213())
		r.private = true
		p := r.greet(tagSite)
		assert.Equal(r, "NOT_ALLOWED", p.call("nfcWrite", writeMembers).Error.Code)
		assert.Empty(r, r.sent())
		r.answer = permissions.Once
		p.succeed("nfcWrite", writeMembers)
		records, err := r.authority.AuditLog()
		require.NoError(r, err)
		assert.Len(r, records, 1, "only the stored grant")

		scan := p.scan()
		require.Equal(r, 1, r.authority.RevokePrivate(tagSite, ""))
		assert.Equal(r, "NOT_ALLOWED", p.call("nfcNext", `"scan":%q,`, scan).Error.Code)
	})
}

func TestTagsOnAReaderThatIsBlockedForTheSiteAreIgnored(t *testing.T) {
	withTags(t, func(r *tagRig) {
		require.NoError(r, r.authority.Put(
			permissions.Grant{Origin: tagSite, Kind: permissions.NFC, Decision: permissions.Always},
			permissions.Grant{Origin: tagSite, Reader: "r", Decision: permissions.Block}))
		p := r.greet(tagSite)
		p.post("nfcNext", `"scan":%q,`, p.scan())
		p.post("nfcWrite", writeMembers)
		r.reader.Insert(sim.NewNTAG213())
		p.assertWaiting()
		assert.Empty(r, r.sent())

		other := sim.NewReader("other")
		other.Insert(sim.NewNTAG213())
		require.NoError(r, other.Plug(r.manager))
		assert.Empty(r, p.receive().Error)
		assert.Empty(r, p.receive().Error)
	})
}
