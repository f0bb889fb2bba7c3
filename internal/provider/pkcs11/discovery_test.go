package pkcs11

import (
	"encoding/hex"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/provider"
)

func writeFile(t *testing.T, path, text string) string {
	require.NoError(t, os.MkdirAll(filepath.Dir(path), 0o700))
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func newP11Kit(t *testing.T) p11Kit {
	return p11Kit{packages: t.TempDir(), system: t.TempDir(), user: t.TempDir(), libraries: []string{t.TempDir(), t.TempDir()}}
}

func fileNames(entries []Entry) (names []string) {
	for _, entry := range entries {
		names = append(names, filepath.Base(entry.Path))
	}
	return names
}

func TestP11KitsLaterFoldersOverrideEarlierOnes(t *testing.T) {
	kit := newP11Kit(t)
	relative := writeFile(t, filepath.Join(kit.libraries[1], "a.so"), "")
	for path, text := range map[string]string{
		kit.packages + "/a.module":       "\uFEFF# module: no.so\r\n  module :  a.so \r\n",
		kit.packages + "/b.module":       "module: old.so",
		kit.system + "/modules/b.module": "module: b.so",
		kit.packages + "/c.module":       "module: c.so",
		kit.user + "/modules/c.module":   "priority: 5",
		kit.packages + "/d.module":       "module: d.so",
		kit.user + "/modules/d.module":   "module:",
		kit.user + "/modules/e.module":   "module: e.so",
		kit.user + "/modules/f.module~":  "module: f.so",
	} {
		writeFile(t, path, text)
	}
	entries := kit.registered()
	require.Equal(t, []string{"c.so", "a.so", "b.so", "e.so"}, fileNames(entries))
	assert.Equal(t, relative, entries[1].Path)

	writeFile(t, kit.user+"/pkcs11.conf", "user-config: only")
	assert.Equal(t, []string{"e.so"}, fileNames(kit.registered()))
	writeFile(t, kit.system+"/pkcs11.conf", "user-config: none")
	assert.Equal(t, []string{"a.so", "b.so", "c.so", "d.so"}, fileNames(kit.registered()))
}

func TestRegistrationsThatAreNotForCardsArePassedOver(t *testing.T) {
	for text, want := range map[string]string{
		"module: a.so": "^$",
		"module: a.so\nenable-in: ssh,cardbridge":        "^$",
		"module: a.so\ndisable-in: p11-kit-proxy":        "^$",
		"module: a.so\nenable-in: firefox, ssh":          "only in other programs",
		"module: a.so\ndisable-in: firefox cardbridge":   "disables it",
		"module: a.so\ntrust-policy: yes":                "trusted certificates",
		"remote: |p11-kit remote /usr/lib/a.so":          "another process",
		"module: p11-kit-client.so":                      "passes calls on",
		"module: libtpm2_pkcs11.so":                      "TPM",
		"module: /usr/lib/softhsm/libsofthsm2.so":        "key store",
		"module: gnome-keyring-pkcs11.so":                "key store",
		"module: libopencryptoki.so":                     "key store",
		"module: libsoftokn3.so\nx-init-reserved: a='b'": "key store",
	} {
		kit := newP11Kit(t)
		writeFile(t, kit.packages+"/a.module", text)
		entries := kit.registered()
		require.Len(t, entries, 1, text)
		assert.Regexp(t, want, entries[0].PassedOver, text)
	}
}

func TestAnIssuersModuleRanksAboveOpenSCAndKeepsItsATRs(t *testing.T) {
	entry := func(path, passedOver string) Entry { return Entry{Module: Module{Path: path}, PassedOver: passedOver} }
	known := Entry{Module: Module{Path: "/known.so", Cards: regexp.MustCompile("3B")}}
	entries := discover(
		[]Entry{known, entry("/off.so", ""), entry("/opensc-pkcs11.so", "")},
		[]Entry{entry("/store.so", "a store"), entry("/known.so", ""), entry("/off.so", disabledInP11Kit), entry("/opensc-pkcs11.so", ""), entry("/other.so", "")})
	assert.Equal(t, []Entry{entry("/off.so", disabledInP11Kit), known, entry("/other.so", ""), entry("/opensc-pkcs11.so", ""), entry("/store.so", "a store")}, entries)
}

func TestEachProductHasASourceAndWholePaths(t *testing.T) {
	for _, name := range []string{"SystemRoot", "ProgramFiles", "ProgramFiles(x86)"} {
		t.Setenv(name, t.TempDir())
	}
	for _, p := range products {
		assert.Regexp(t, `^[\w.-]+/[\w.-]+ \S+`, p.source, p.name)
		assert.Len(t, p.pathsOn("windows"), len(p.windows), p.name)
		assert.NotEmpty(t, slices.Concat(p.linux, p.windows, p.darwin), p.name)
		for _, path := range slices.Concat(p.pathsOn("linux"), p.pathsOn("darwin")) {
			assert.True(t, strings.HasPrefix(path, "/"), path)
		}
		assert.NotPanics(t, func() { p.cards() }, p.name)
	}
	t.Setenv("SystemRoot", "")
	assert.Empty(t, product{windows: oneOf(`$System\a.dll`)}.pathsOn("windows"), "it would be looked for in the current folder")
}

func TestACardsATRLeadsToItsIssuersModule(t *testing.T) {
	for atr, want := range map[string]string{
		"3B7F96000080318065B085040120120FFF829000":           "^Belgian eID", // Luxembourg's masks cover it too
		"3B9813400AA503010101AD1311":                         "^Belgian eID$",
		"3B9D188131FC358031C0694D54434F5373020604D1":         "^Lithuanian mCard$",
		"3BFF9600008131FE4380318065B0855956FB120FFF82900000": "^$",
		"3BFF9600008131FE4380318065B0850300EF120FFF82900073": "^Luxembourg",
		"3B8F800180318065B0850300EF120FFF82900073":           "^Luxembourg",
		"3B80800101": "^$",
	} {
		card := &provider.Card{}
		card.ATR, _ = hex.DecodeString(atr)
		var names string
		for _, p := range products {
			if (Module{Cards: p.cards()}).serves(card) {
				names += p.name
			}
		}
		assert.Regexp(t, want, names, atr)
	}
}

func TestADamagedListOfAddedModulesIsNamedAndLeftAsItIs(t *testing.T) {
	folder := t.TempDir()
	for _, text := range []string{"", "{", `{"modules": []}`, `{"version": 2}`, `{"version": 1, "modules": ["/a.so"]}`, `{"version": 1, "modules": [{"path": "a.so"}]}`} {
		path, added := writeFile(t, filepath.Join(folder, AddedFile), text), OpenAdded(folder)
		_, err := added.Paths()
		assert.ErrorContains(t, err, path, text)
		assert.ErrorContains(t, added.Add(filepath.Join(folder, "b.so")), path, text)
		kept, err := os.ReadFile(path)
		require.NoError(t, err)
		assert.Equal(t, text, string(kept))
	}
}

func TestTheListOfAddedModulesHasALimitAndNoRepeats(t *testing.T) {
	folder := t.TempDir()
	added := OpenAdded(folder)
	path := func(i int) string { return filepath.Join(folder, strings.Repeat("a", i+1)) }
	for i := range maxAdded {
		require.NoError(t, added.Add(path(i)))
	}
	require.NoError(t, added.Add(path(0)))
	assert.ErrorContains(t, added.Add(path(maxAdded)), "at most 32")
	require.NoError(t, added.Remove(path(0)))
	assert.ErrorContains(t, added.Remove(path(0)), "you have not added")
	assert.ErrorContains(t, added.Add(path(0)+"\xff"), "not UTF-8")
	paths, err := added.Paths()
	require.NoError(t, err)
	assert.Len(t, paths, maxAdded-1)
}
