package host_test

import (
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/host"
	"cardbridge/permissions"
	"cardbridge/rm/db"
)

const visitor = "https://visitor.example"

func TestTheSiteIsAskedAboutAndThenEachReader(t *testing.T) {
	inBubble(t, func(r *rig) {
		r.answer = permissions.Once
		p := r.greet(visitor)
		context, _ := p.connect("shared")
		p.connect("shared")
		for _, name := range []string{"", "Your bank asks you to allow this", `\\?PnP?\Notification`} {
			assert.Equal(r, "SCARD_E_UNKNOWN_READER", p.call("connect", `"context":%q,"reader":%q,"mode":"direct",`, context, name).Error.Code)
		}
		assert.Equal(r, []string{"", "r"}, r.asked)
	})
}

func TestARefusedReaderLeavesTheCardAlone(t *testing.T) {
	inBubble(t, func(r *rig) {
		r.answer = permissions.Once
		p := r.greet(visitor)
		context := p.succeed("establishContext", "").Context
		r.answer = permissions.Block
		assert.Equal(r, "NOT_ALLOWED", p.call("connect", connectMembers, context, "exclusive").Error.Code)
		p.succeed("listReaders", `"context":%q,`, context)
		r.greet(allowed).connect("exclusive")
	})
}

func TestAOneTimeGrantEndsWithTheCardOrTheReader(t *testing.T) {
	for name, leave := range map[string]func(*rig){
		"card":   func(r *rig) { r.reader.Insert(r.card) },
		"reader": func(r *rig) { require.NoError(r, r.reader.Plug(r.manager)); synctest.Wait() },
	} {
		inBubble(t, func(r *rig) {
			r.answer = permissions.Once
			p := r.greet(visitor)
			_, old := p.connect("direct")
			synctest.Wait()
			leave(r)
			p.connect("shared")
			assert.Equal(r, []string{"", "r", "r"}, r.asked, name)
			assert.Equal(r, "SCARD_W_REMOVED_CARD", p.call("control", `"connection":%q,"code":1107299656,`, old).Error.Code, name)
			p.succeed("disconnect", useMembers, old, "")
		})
	}
}

func TestAOneTimeGrantForAnEmptyReaderCoversOneCard(t *testing.T) {
	inBubble(t, func(r *rig) {
		r.answer = permissions.Once
		r.reader.Remove()
		p := r.greet(visitor)
		p.connect("direct")
		r.reader.Insert(r.card)
		synctest.Wait()
		p.connect("shared")
		assert.Len(r, r.asked, 2)
		r.reader.Remove()
		synctest.Wait()
		grants, err := r.authority.Grants()
		require.NoError(r, err)
		require.Len(r, grants, 1)
		assert.Empty(r, grants[0].Reader)
	})
}

func TestRevokingResetsTheCardAndEndsWhatWaits(t *testing.T) {
	t.Parallel()
	// Repeat the test, because closing the page and closing its connection race each other.
	for _, reader := range slices.Repeat([]string{"r", ""}, 50) {
		inBubble(t, func(r *rig) {
			r.answer = permissions.Always
			holder, queued := r.greet(visitor), r.greet(visitor)
			_, held := holder.connect("shared")
			_, waiting := queued.connect("shared")
			holder.succeed("beginTransaction", useMembers, held, "")
			holder.succeed("transmit", useMembers, held, logIn)
			queued.post("transmit", useMembers, waiting, logIn)
			synctest.Wait()
			r.card.Seen()

			_, err := r.authority.Revoke(visitor, reader)
			require.NoError(r, err)
			synctest.Wait()
			assert.Equal(r, "INVALID_STATE", queued.receive().Error.Code)
			if reader == "" {
				assert.Equal(r, "INVALID_STATE", holder.receive().Error.Code)
				<-holder.closed
			} else {
				assert.Equal(r, "SCARD_E_INVALID_HANDLE", holder.call("transmit", useMembers, held, ask).Error.Code)
			}
			assert.Empty(r, r.card.Seen())
			next := r.greet(allowed)
			_, connection := next.connect("exclusive")
			assert.Equal(r, "aYI=", next.succeed("transmit", useMembers, connection, ask).Data)
		})
	}
}

func TestTheFIDOAppletIsRefused(t *testing.T) {
	inBubble(t, func(r *rig) {
		p := r.greet(allowed)
		_, connection := p.connect("shared")
		code := func(op, command string) string {
			data, err := hex.DecodeString(strings.ReplaceAll(command, " ", ""))
			require.NoError(r, err)
			return p.call(op, useMembers, connection, base64.StdEncoding.EncodeToString(data)).Error.Code
		}
		for _, command := range []string{
			"00A40400 08 A0000006472F0001", "00A40400 08 A0000006472F0001 00", "00A40400 09 A0000006472F000100",
			"00A40400 05 A000000647", "00A40400 01 A0",
			"03A4040C 08 A0000006472F0001", "4FA40402 07 A0000006472F00", "80A40400 08 A0000006472F0001", "10A40400 02 A000",
			"00A40400 000008 A0000006472F0001 0000", "00A40400 20 A0000006472F0001", "00A40400 05 A000000647 FFFFFF",
			"00A40400 00 A0000006472F0001", "00A40400 00 FFFFFF", "FF000000 10 D44001 00A40400 00 A0000006472F0001",
			"00A40400 07 A0000005271002", "80100000 01 04 00", "FF000000 10 D44001 00A40400 08 A0000006472F0001",
		} {
			assert.Equal(r, "NOT_ALLOWED", code("transmit", command), command)
		}
		assert.Equal(r, "NOT_ALLOWED", code("control", "D44001 00A40400 08 A0000006472F0001"))
		assert.Empty(r, r.card.Seen())
		for _, command := range []string{
			"00A40400 05 A000000308 00", "00A40400 07 A0000005272101", "00A40400 08 A0000006472F0002",
			"00A40400", "00A40400 00", "00A40400 000000",
			"00A40000 02 A000", "00D60000 05 A4040001A0", "60", "00A40400 000005 A000000308 0000",
		} {
			assert.Empty(r, code("transmit", command), command)
		}

		records, err := r.authority.AuditLog()
		require.NoError(r, err)
		require.Len(r, records, 2)
		assert.Equal(r, []string{"connected", "fido-refused", "r"}, []string{records[0].Event, records[1].Event, records[1].Reader})
	})
}

func TestNoReplyOutgrowsNativeMessaging(t *testing.T) {
	inBubble(t, func(r *rig) {
		p := r.greet(allowed)
		context := p.succeed("establishContext", "").Context
		for _, character := range []string{"<", "\xff", "\u2028"} {
			name := strings.Repeat(character, (host.MaxMessage-200)/len(character))
			p.post("getStatusChange", `"context":%q,"states":[{"reader":"%s","state":1}],`, context, name)
			reply := <-p.fromHost
			assert.Contains(r, fmt.Sprintf("%.30s", reply), "states")
			assert.Less(r, len(reply), 1<<20)
		}
	})
}

func TestAnAliasBypassesNeitherABlockNorATransaction(t *testing.T) {
	inBubble(t, func(r *rig) {
		database := db.Open(filepath.Join(r.TempDir(), "resources.json"), "")
		require.NoError(r, database.IntroduceReader("desk", "r"))
		require.NoError(r, r.manager.UseDatabase(database))
		const byAlias = `"context":%q,"reader":"desk","mode":"shared","protocols":["t1"],`
		r.answer = permissions.Always
		p := r.greet(visitor)
		context, connection := p.connect("shared")
		p.succeed("connect", byAlias, context)
		assert.Equal(r, []string{"", "r"}, r.asked)

		p.succeed("beginTransaction", useMembers, connection, "")
		assert.Equal(r, "INVALID_STATE", p.call("connect", byAlias, context).Error.Code)
		require.NoError(r, r.authority.Put(permissions.Grant{Origin: visitor, Reader: "r", Decision: permissions.Block}))
		synctest.Wait()
		assert.Equal(r, "NOT_ALLOWED", p.call("connect", byAlias, context).Error.Code)
	})
}
