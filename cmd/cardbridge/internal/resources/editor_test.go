package resources

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/rm/db"
)

// newEditor also returns the database as another program has it open.
func newEditor(t *testing.T) (e Editor, other *db.DB, path string) {
	path, system := filepath.Join(t.TempDir(), "resources.json"), filepath.Join(t.TempDir(), "resources.json")
	return Editor{DB: db.Open(path, system), Changed: func() {}}, db.Open(path, system), path
}

func (e Editor) edit(format string, values ...any) error {
	return e.Change(fmt.Appendf(nil, format, values...))
}

func TestEditsBesideAnotherProgramsLoseNothing(t *testing.T) {
	const each = 15
	e, other, _ := newEditor(t)
	var both sync.WaitGroup
	for i := range each {
		both.Go(func() { assert.NoError(t, e.edit(`{"action":"introduce group","name":"console %d"}`, i)) })
		both.Go(func() { assert.NoError(t, other.IntroduceReaderGroup(fmt.Sprint("command ", i))) })
	}
	both.Wait()
	all, err := other.Read()
	require.NoError(t, err)
	assert.Len(t, all.Groups, 2*each)
}

func TestEditingACardTypeThatHasChangedMeanwhileFails(t *testing.T) {
	e, other, _ := newEditor(t)
	require.NoError(t, e.edit(`{"action":"introduce card","name":"Badge","atr":"3B00"}`))
	require.NoError(t, e.edit(`{"action":"introduce card","name":"Taken","atr":"3B00"}`))
	seen, err := json.Marshal(e.Describe().(view).CardTypes[0])
	require.NoError(t, err)
	save := func(name string) error {
		return e.edit(`{"action":"introduce card","name":%q,"atr":"3B00","mask":"FFF0","old":%s}`, name, seen)
	}
	require.ErrorContains(t, save("Taken"), "exists")

	require.NoError(t, other.ForgetCardType("Badge"))
	require.ErrorContains(t, save("Badge"), "has not been introduced")
	require.NoError(t, other.IntroduceCardType(db.CardType{Name: "Badge", ATR: db.Bytes{0x3B, 0}, Provider: "theirs"}))
	require.ErrorContains(t, save("Badge"), "has changed since it was read")

	seen, err = json.Marshal(e.Describe().(view).CardTypes[1])
	require.NoError(t, err)
	require.Contains(t, string(seen), "theirs")
	require.NoError(t, save("Pass"))
	assert.Equal(t, db.CardType{Name: "Pass", ATR: db.Bytes{0x3B, 0}, Mask: db.Bytes{0xFF, 0xF0}, Scope: db.User}, e.Describe().(view).CardTypes[1])
}

func TestAReaderIsInTheGroupsOfAllItsNames(t *testing.T) {
	e, other, _ := newEditor(t)
	require.NoError(t, other.IntroduceReader("Desk", "R"))
	require.NoError(t, other.IntroduceCardType(db.CardType{Name: "Badge", ATR: db.Bytes{0x3B, 0}}))
	for group, name := range map[string]string{"Front": "Desk", "Back": "R"} {
		require.NoError(t, other.IntroduceReaderGroup(group))
		require.NoError(t, e.edit(`{"action":"introduce member","name":%q,"device":"R","group":%q}`, name, group))
	}
	k := e.Identify("R", []byte{0x3B, 0}).(known)
	assert.Equal(t, []string{"Desk"}, k.Aliases)
	assert.ElementsMatch(t, []string{"Front", "Back"}, k.Groups)
	assert.Equal(t, []string{"Badge"}, k.CardTypes)
	assert.Empty(t, e.Identify("R", nil).(known).CardTypes, "an empty reader has no card of any type")
}

func TestADamagedDatabaseIsReportedAndLeftAlone(t *testing.T) {
	e, _, path := newEditor(t)
	require.NoError(t, os.WriteFile(path, []byte("{"), 0o600))
	assert.Contains(t, e.Describe().(view).Problem, "is damaged")
	require.ErrorContains(t, e.edit(`{"action":"introduce group","name":"Front"}`), "is damaged")
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	assert.Equal(t, "{", string(text))
}

func TestANameWithControlCharactersHasALabel(t *testing.T) {
	e, other, _ := newEditor(t)
	require.NoError(t, other.IntroduceReaderGroup("a\u202eb"))
	assert.Equal(t, map[string]string{"a\u202eb": `a\u202eb`}, e.Describe().(view).Labels)
}

func TestMistakesAreRefusedInPlainWords(t *testing.T) {
	e, other, _ := newEditor(t)
	require.NoError(t, other.IntroduceReader("Desk", "Unplugged"))
	require.NoError(t, other.IntroduceReaderGroup("Front"))
	for change, want := range map[string]string{
		`"introduce reader","name":"B","device":"A","attached":["A","B"]`:  `"B" is another reader's own name; choose a different one$`,
		`"introduce reader","name":"b","device":"A","attached":["A","B "]`: `another reader's own name`,
		`"introduce reader","name":"Unplugged","device":"A"`:               `another reader's own name`,
		`"introduce reader","name":"Desk","device":"A"`:                    `or choose another name$`,
		`"introduce group","name":"Front"`:                                 `or choose another name$`,
		`"introduce group","name":""`:                                      `bytes of text$`,
		`"introduce group","name":"SCard$Mine"`:                            `choose another name$`,
		`"forget card","name":"Badge"`:                                     `has not been introduced$`,
		`"introduce card","name":"Badge","atr":"00 A4 04 00"`:              `^ATR: an ATR starts with 3B or 3F, and this starts with 00`,
		`"introduce card","name":"Badge","atr":"3B00","mask":"FF"`:         `make them as long$`,
	} {
		err := e.edit(`{"action":%s}`, change)
		require.Error(t, err, change)
		assert.Regexp(t, want, err.Error())
	}
}

func TestAnATRThatIsCutShortIsWarnedOf(t *testing.T) {
	e, _, _ := newEditor(t)
	require.NoError(t, e.edit(`{"action":"introduce card","name":"Short","atr":"3B8F8001"}`))
	require.NoError(t, e.edit(`{"action":"introduce card","name":"Whole","atr":"3B021450"}`))
	require.NoError(t, e.edit(`{"action":"introduce card","name":"Masked","atr":"00000000","mask":"00000000"}`))
	warnings := e.Describe().(view).Warnings
	assert.Len(t, warnings, 1)
	assert.Contains(t, warnings["Short"], "may match no card")
}

func TestAForgottenCardTypeIsRestoredAsItWas(t *testing.T) {
	e, other, _ := newEditor(t)
	require.NoError(t, other.IntroduceCardType(db.CardType{Name: "Odd", ATR: db.Bytes{0, 0xA4}, Mask: db.Bytes{0xFF, 0xF0}, Provider: "p"}))
	before := e.Describe().(view).CardTypes
	seen, err := json.Marshal(before[0])
	require.NoError(t, err)
	require.NoError(t, e.edit(`{"action":"forget card","name":"Odd"}`))
	require.NoError(t, e.edit(`{"action":"restore card","old":%s}`, seen))
	assert.Equal(t, before, e.Describe().(view).CardTypes)
}
