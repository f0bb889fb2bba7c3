package permissions

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/testing/testcompat"
)

var sampleTime = time.Date(2026, 12, 21, 10, 0, 0, 0, time.UTC)

func readFile(t *testing.T, path ...string) []byte {
	text, err := os.ReadFile(filepath.Join(path...))
	require.NoError(t, err)
	return text
}

func TestFormat1IsStillWritten(t *testing.T) {
	withUser(t, func(u *user) {
		time.Sleep(time.Until(sampleTime))
		require.NoError(u, u.Put(
			Grant{Origin: siteA, Decision: Always}, Grant{Origin: siteA, AllReaders: true, Decision: Always},
			Grant{Origin: siteA, Reader: "Lecteur é", Decision: Block},
			Grant{Origin: "https://b.example", Decision: Embargo, Until: time.Date(2999, 1, 1, 0, 0, 0, 0, time.UTC)}))
		testcompat.Keeps(u.T, readFile(u.T, "testdata/grants-v1.json"), readFile(u.T, u.config.Folder, "grants.json"))

		pass, err := u.Visit(siteA).Request(u.Context(), "Reader 00 00")
		require.NoError(u, err)
		pass.Audit("connected")
		_, err = u.Revoke(siteA, "")
		require.NoError(u, err)
		asList := func(lines []byte) []byte {
			return []byte("[" + string(bytes.ReplaceAll(bytes.TrimSpace(lines), []byte("\n"), []byte(","))) + "]")
		}
		testcompat.Keeps(u.T, asList(readFile(u.T, "testdata/audit-v1.jsonl")), asList(readFile(u.T, u.config.Folder, "audit.jsonl")))
	})
}

func TestAnAuditLogOfFormat1Opens(t *testing.T) {
	withUser(t, func(u *user) {
		u.write("audit.jsonl", readFile(u.T, "testdata/audit-v1.jsonl"))
		records, err := u.AuditLog()
		require.NoError(u, err)
		assert.Equal(u, []Record{
			{1, sampleTime, siteA, "", "always"}, {1, sampleTime, siteA, "", "always"}, {1, sampleTime, siteA, "Lecteur é", "block"},
			{1, sampleTime, "https://b.example", "", "embargo"}, {1, sampleTime, siteA, "Reader 00 00", "connected"}, {1, sampleTime, siteA, "", "revoked"},
		}, records)
	})
}

func TestEverySettingOfPolicyFormat1Opens(t *testing.T) {
	policy, err := New(Config{PolicyFile: "testdata/policy-v1.json"}).Policy()
	require.NoError(t, err)
	assert.Equal(t, Policy{
		Allow: []Origin{"https://portal.example"}, Block: []Origin{"http://localhost:8080"},
		BlockOthers: true, NoPrompts: true, IsolatedAppsOnly: true, VendorEscapes: true,
	}, policy)
}
