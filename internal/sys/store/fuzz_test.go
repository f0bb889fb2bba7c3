package store_test

import (
	"bytes"
	"encoding/json"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"cardbridge/internal/sys/store"
	"cardbridge/internal/testing/testfuzz"
	"cardbridge/permissions"
	"cardbridge/rm/db"
)

const newSite = "https://added-by-the-test.example"

var storedFormats = []struct {
	name, sample string
	check        func(t *testing.T, path string, text []byte)
}{
	{"grants.json", "permissions/testdata/grants-v1.json", checkGrants},
	{"audit.jsonl", "permissions/testdata/audit-v1.jsonl", checkAuditLog},
	{"policy.json", "permissions/testdata/policy-v1.json", checkPolicy},
	{"resources.json", "rm/db/testdata/resources-v1.json", checkResources},
	{"installed.json", "manifest/testdata/installed-v1.json", checkInstalled},
}

// FuzzStoredFiles gives arbitrary contents to the package that owns each stored format, and
// has it change the file.
func FuzzStoredFiles(f *testing.F) {
	for kind, format := range storedFormats {
		sample, err := os.ReadFile("../../../" + format.sample)
		require.NoError(f, err)
		for _, seed := range [][]byte{sample, sample[:len(sample)/2], bytes.Replace(sample, []byte("1"), []byte("2"), 1), []byte("\xFF\xFE{\x00}\x00")} {
			f.Add(byte(kind), seed)
		}
	}
	for _, odd := range []string{"2999-01-01T00:00:00+24:00", "9999-12-31T23:59:59-23:59", "0000-01-01T00:00:00+23:59"} {
		f.Add(byte(0), []byte(`{"version":1,"grants":[{"origin":"https://a.example","decision":"block","since":"`+odd+`"}]}`))
		f.Add(byte(1), []byte(`{"version":1,"time":"`+odd+`"}`))
	}
	for _, odd := range []string{
		"https://[::ffff:1.2.3.4]:0", "http://[::1]", "https://xn--bcher-kva.example.", "https://ＢÜ。ß", "https://0x7f.1", "isolated-app://a:0",
		"https://xn--xn--a--", "https://xn--", "https://a.xn--.b", "https://１.２.３.４", "https://a\u00ad.\u00ad",
	} {
		f.Add(byte(2), []byte(`{"block":["`+odd+`"]}`))
	}
	f.Fuzz(func(t *testing.T, kind byte, text []byte) {
		format := storedFormats[int(kind)%len(storedFormats)]
		path := filepath.Join(t.TempDir(), format.name)
		require.NoError(t, os.WriteFile(path, text, 0o600))
		testfuzz.Run(t, 8<<20+5000*len(text), func(t *testing.T) { format.check(t, path, text) })
	})
}

func contents(t *testing.T, path string) []byte {
	data, err := os.ReadFile(path)
	require.NoError(t, err)
	return data
}

// checkFile checks that a change loses nothing, and that a damaged file is named in the error
// and left as it is. change must add something to the file, and read must leave that addition
// out of its result.
func checkFile[T any](t *testing.T, path string, text []byte, read func() (T, error), change func() error) {
	before, err := read()
	if err != nil {
		require.ErrorContains(t, err, path)
		require.ErrorContains(t, change(), path)
		require.Equal(t, string(text), string(contents(t, path)))
		return
	}
	require.NoError(t, change())
	after, err := read()
	require.NoError(t, err)
	want, err := json.Marshal(before)
	require.NoError(t, err)
	got, err := json.Marshal(after)
	require.NoError(t, err)
	require.Equal(t, string(want), string(got))
}

func authority(folder, policy string) *permissions.Authority {
	return permissions.New(permissions.Config{Folder: folder, PolicyFile: policy, Allow: []permissions.Origin{newSite}, Log: slog.New(slog.DiscardHandler)})
}

func checkGrants(t *testing.T, path string, text []byte) {
	a := authority(filepath.Dir(path), "")
	checkFile(t, path, text, func() ([]permissions.Grant, error) {
		grants, err := a.Grants()
		require.True(t, err == nil || len(grants) == 0, "a damaged file grants nothing")
		return append([]permissions.Grant{}, slices.DeleteFunc(grants, func(g permissions.Grant) bool { return g.Origin == newSite })...), err
	}, func() error { return a.Put(permissions.Grant{Origin: newSite, Decision: permissions.Always}) })
}

func checkAuditLog(t *testing.T, path string, text []byte) {
	a := authority(filepath.Dir(path), "")
	before, damage := a.AuditLog()
	_, err := json.Marshal(before)
	require.NoError(t, err)
	require.NoError(t, a.Put(permissions.Grant{Origin: newSite, Decision: permissions.Always}))
	after, err := a.AuditLog()
	require.Equal(t, damage, err)
	require.Len(t, after, len(before)+1)
	require.EqualValues(t, newSite, after[len(before)].Origin)
	kept, err := store.Log{Path: path}.Read()
	require.NoError(t, err)
	require.True(t, bytes.Contains(kept, text), "the log lost something")
}

func checkPolicy(t *testing.T, path string, _ []byte) {
	a := authority("", path)
	policy, err := a.Policy()
	if err != nil {
		require.ErrorContains(t, err, path)
		require.False(t, a.Admits(newSite), "a damaged policy blocks every site")
		return
	}
	for _, origin := range policy.Block {
		require.False(t, a.Admits(origin))
	}
	written, err := json.Marshal(policy)
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(path, written, 0o600))
	again, err := a.Policy()
	require.NoError(t, err)
	require.Equal(t, policy, again)
}

func checkResources(t *testing.T, path string, text []byte) {
	d := db.Open(path, "")
	checkFile(t, path, text, func() (db.Resources, error) {
		resources, err := d.Read()
		resources.Groups = slices.DeleteFunc(resources.Groups, func(g db.Group) bool { return g.Name == newSite })
		for _, card := range resources.CardTypes {
			require.Contains(t, resources.ListCardTypes(card.ATR), card.Name)
		}
		return resources, err
	}, func() error { return d.IntroduceReaderGroup(newSite) })
}

// checkInstalled does not uninstall, because that would remove files at any path that the
// fuzzer names.
func checkInstalled(t *testing.T, path string, text []byte) {
	type installed struct {
		UserDataDirs []string `json:"userDataDirs"`
	}
	file := store.File[installed]{Path: path, Version: 1, Check: func(*installed) error { return nil }}
	checkFile(t, path, text, file.Read, func() error { return file.Update(func(*installed) error { return nil }) })
}
