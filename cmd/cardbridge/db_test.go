package main

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestDBTakesACardTypeFromTheRegistry(t *testing.T) {
	isolate(t)
	out, err := execute(t, "db", "introduce", "card", "Badge", "--atr", "\"ATR\"=hex:3b,02,14,50\r\n\"ATRMask\"=hex:ff,ff,ff,00")
	require.NoError(t, err)
	assert.Contains(t, out, "ATR 3B021450, mask FFFFFF00")
}

func TestDBIntroducesListsAndForgets(t *testing.T) {
	isolate(t)
	run := func(line string) string {
		out, err := execute(t, strings.Fields("db "+line)...)
		require.NoError(t, err, line)
		return out
	}
	run("introduce reader Desk --device Reader")
	run("introduce group Front --scope system")
	run("introduce member Desk Front")
	assert.Regexp(t, "card +Badge +user +ATR 3B00, mask FFF0, provider p, interface 0", run("introduce card Badge --atr 3b:00 --mask 0xFFF0 --provider p --interface {00000000-0000-4000-8000-00000000000A}"))
	assert.JSONEq(t, `{
		"readers": [{"name":"Desk","device":"Reader","scope":"user"}],
		"groups": [{"name":"Front","scope":"system"}],
		"members": [{"reader":"Desk","group":"Front","scope":"user"}],
		"cardTypes": [{"name":"Badge","atr":"3B00","mask":"FFF0","provider":"p","interfaces":["00000000-0000-4000-8000-00000000000a"],"scope":"user"}]}`, run("list --json"))
	for _, line := range []string{"member Desk Front", "reader Desk", "group Front --scope system", "card Badge"} {
		run("forget " + line)
	}
	assert.JSONEq(t, `{"readers":[],"groups":[],"members":[],"cardTypes":[]}`, run("--json"))
}

func TestDBDoubtsWhatIsNoATR(t *testing.T) {
	isolate(t)
	_, err := execute(t, "db", "introduce", "card", "Badge", "--atr", "00 A4 04 00")
	require.ErrorContains(t, err, "--atr: an ATR starts with 3B or 3F")
	out, err := execute(t, "db", "introduce", "card", "Badge", "--atr", "3B 8F 80 01")
	require.NoError(t, err)
	assert.Contains(t, out, "may match no card")
}
