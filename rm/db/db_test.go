package db_test

import (
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/google/uuid"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/pcsc"
	"cardbridge/rm/db"
)

var signing, storage = uuid.MustParse("00000000-0000-4000-8000-000000000001"), uuid.MustParse("00000000-0000-4000-8000-000000000002")

func open(t *testing.T) (database *db.DB, userFile, systemFile string) {
	userFile, systemFile = filepath.Join(t.TempDir(), "user.json"), filepath.Join(t.TempDir(), "etc", "system.json")
	return db.Open(userFile, systemFile), userFile, systemFile
}

func read(t *testing.T, database *db.DB) db.Resources {
	resources, err := database.Read()
	require.NoError(t, err)
	return resources
}

func succeed(t *testing.T, results ...error) {
	for i, err := range results {
		require.NoError(t, err, "step %d", i)
	}
}

func TestFormat1Opens(t *testing.T) {
	assert.Equal(t, db.Resources{
		Readers:   []db.Reader{{Name: "Büro", Device: "Reader 00 00", Scope: db.User}},
		Groups:    []db.Group{{Name: "Front", Scope: db.User}},
		Members:   []db.Member{{Reader: "Büro", Group: "Front", Scope: db.User}},
		CardTypes: []db.CardType{{Name: "Badge", ATR: db.Bytes{0x3B, 2, 0x14, 0x50}, Mask: db.Bytes{0xFF, 0xFF, 0xFF, 0}, Provider: "opensc-pkcs11.so", Interfaces: []uuid.UUID{signing}, Scope: db.User}},
	}, read(t, db.Open("testdata/resources-v1.json", "")))
}

func TestReadersAndGroups(t *testing.T) {
	d, _, _ := open(t)
	succeed(t, d.IntroduceReader("a", "A"), d.IntroduceReader("b", "b"), d.IntroduceReaderGroup("g"), d.IntroduceReaderGroup("h"),
		d.AddReaderToGroup("a", "g"), d.AddReaderToGroup("a", "g"), d.AddReaderToGroup("a", "h"), d.AddReaderToGroup("b", "h"))
	r := read(t, d)
	assert.Equal(t, []string{db.DefaultReaders, "g", "h"}, r.ListReaderGroups())
	assert.Equal(t, [][]string{{"a"}, {"a", "b"}, {"a", "b"}, {"a", "b"}, {}},
		[][]string{r.ListReaders("g", "unknown"), r.ListReaders("g", "h"), r.ListReaders(), r.ListReaders(db.AllReaders), r.ListReaders("unknown")})

	succeed(t, d.RemoveReaderFromGroup("b", "h"), d.ForgetReaderGroup("g"))
	assert.Equal(t, []db.Member{{Reader: "a", Group: "h", Scope: db.User}}, read(t, d).Members)
	succeed(t, d.ForgetReader("a"))
	assert.Empty(t, read(t, d).Members)
}

func TestCardTypesMatchByMaskAndInterfaces(t *testing.T) {
	d, _, _ := open(t)
	succeed(t,
		d.IntroduceCardType(db.CardType{Name: "exact", ATR: db.Bytes{0x3B, 1, 0x11}, Interfaces: []uuid.UUID{signing, storage}, Provider: "p"}),
		d.IntroduceCardType(db.CardType{Name: "family", ATR: db.Bytes{0x3B, 1, 0x1F}, Mask: db.Bytes{0xFF, 0xFF, 0xF0}, Interfaces: []uuid.UUID{signing}}))
	r := read(t, d)
	assert.Equal(t, [][]string{{"exact", "family"}, {"family"}, {}, {}, {"exact", "family"}, {"exact"}, {}}, [][]string{
		r.ListCardTypes([]byte{0x3B, 1, 0x11}), r.ListCardTypes([]byte{0x3B, 1, 0x12}), r.ListCardTypes([]byte{0x3B, 1, 0x21}), r.ListCardTypes([]byte{0x3B, 1}),
		r.ListCardTypes([]byte{}, signing), r.ListCardTypes(nil, signing, storage), r.ListCardTypes([]byte{0x3B, 1, 0x12}, storage),
	})
	card, err := r.CardType("exact")
	require.NoError(t, err)
	assert.Equal(t, []any{"p", []uuid.UUID{signing, storage}}, []any{card.Provider, card.Interfaces})
	succeed(t, d.ForgetCardType("exact"))
	_, err = read(t, d).CardType("exact")
	assert.ErrorIs(t, err, pcsc.ErrUnknownCard)
}

func TestRefusalsHaveTheirCodesAndChangeNothing(t *testing.T) {
	d, _, _ := open(t)
	card := db.CardType{Name: "c", ATR: db.Bytes{0x3B, 0}}
	succeed(t, d.IntroduceReader("a", "A"), d.IntroduceReaderGroup("g"), d.IntroduceCardType(card))
	before := read(t, d)
	for code, results := range map[pcsc.Code][]error{
		pcsc.ErrDuplicateReader: {d.IntroduceReader("a", "B")},
		pcsc.ErrUnknownReader:   {d.ForgetReader("x"), d.AddReaderToGroup("x", "g"), d.RemoveReaderFromGroup("x", "g")},
		pcsc.ErrUnknownCard:     {d.ForgetCardType("x")},
		pcsc.ErrInvalidValue: {
			d.IntroduceReader("", "A"), d.IntroduceReader("b", "a"), d.IntroduceReader(pcsc.PnPNotification, "A"), d.IntroduceReader("\xe9", "A"),
			d.IntroduceReaderGroup("g"), d.IntroduceReaderGroup(db.AllReaders), d.ForgetReaderGroup("x"),
			d.AddReaderToGroup("a", "x"), d.RemoveReaderFromGroup("a", "g"),
			d.IntroduceCardType(card), d.IntroduceCardType(db.CardType{Name: "d", ATR: make(db.Bytes, 34)}),
		},
	} {
		for i, err := range results {
			assert.ErrorIs(t, err, code, "row %d", i)
		}
	}
	assert.Equal(t, before, read(t, d))
}

func TestAUserSeesTheSystemsEntriesAndCannotChangeThem(t *testing.T) {
	user, _, systemFile := open(t)
	system, err := user.In(db.System)
	require.NoError(t, err)
	succeed(t, user.IntroduceReader("both", "mine"), user.IntroduceReaderGroup("g"),
		system.IntroduceReader("both", "theirs"), system.IntroduceReader("shared", "S"), user.AddReaderToGroup("shared", "g"))
	assert.Equal(t, []db.Reader{{Name: "both", Device: "mine", Scope: db.User}, {Name: "shared", Device: "S", Scope: db.System}}, read(t, user).Readers)
	assert.Empty(t, read(t, system).Groups)
	require.ErrorIs(t, user.ForgetReader("shared"), pcsc.ErrSecurityViolation)
	assert.Equal(t, []string{"shared"}, read(t, user).ListReaders("g"))
	info, err := os.Stat(systemFile)
	require.NoError(t, err)
	assert.NotZero(t, info.Mode()&0o004, "every user must be able to read it")

	succeed(t, system.ForgetReader("shared"))
	assert.Empty(t, read(t, user).ListReaders("g"))
	succeed(t, user.RemoveReaderFromGroup("shared", "g"))
}

func TestTwoWritersLoseNothing(t *testing.T) {
	d, userFile, _ := open(t)
	var writers sync.WaitGroup
	for i := range 20 {
		writers.Go(func() { assert.NoError(t, db.Open(userFile, "").IntroduceReaderGroup(fmt.Sprint(i))) })
	}
	writers.Wait()
	assert.Len(t, read(t, d).Groups, 20)
}

func TestADamagedDatabaseIsKeptAndNamed(t *testing.T) {
	for _, text := range []string{
		`{"version":1,"groups":[`, `{"version":2}`, `{"version":1,"groups":[{"name":"g"},{"name":"g"}]}`, `{"version":1,"cardTypes":[{"name":"c","atr":"3G"}]}`,
	} {
		d, userFile, _ := open(t)
		require.NoError(t, os.WriteFile(userFile, []byte(text), 0o600))
		_, err := d.Read()
		require.ErrorContains(t, err, userFile)
		require.ErrorContains(t, d.IntroduceReaderGroup("h"), userFile)
		kept, _ := os.ReadFile(userFile)
		assert.Equal(t, text, string(kept))
	}
}
