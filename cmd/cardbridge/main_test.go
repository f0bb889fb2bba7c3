package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/cmd/cardbridge/internal/storage"
	"cardbridge/pcsc"
	"cardbridge/rm/db"
)

// isolate gives the test its own home and system folders, so that it touches neither the
// user's state and pcscd nor the machine's policy.
func isolate(t *testing.T) (home string) {
	home = t.TempDir()
	t.Setenv("CARDBRIDGE_HOME", home)
	t.Setenv("PCSCLITE_CSOCK_NAME", filepath.Join(home, "no-pcscd"))
	storage.SystemFolder = t.TempDir()
	return home
}

func execute(t *testing.T, arguments ...string) (string, error) {
	var out strings.Builder
	root := rootCommand()
	root.SetArgs(arguments)
	root.SetIn(strings.NewReader(""))
	root.SetOut(&out)
	root.SetErr(&out)
	err := root.ExecuteContext(t.Context())
	return out.String(), err
}

func TestVersionMatchesPackageJSON(t *testing.T) {
	text, err := os.ReadFile("../../package.json")
	require.NoError(t, err)
	var npm struct{ Version string }
	require.NoError(t, json.Unmarshal(text, &npm))
	for _, argument := range []string{"version", "--version", "-v"} {
		out, err := execute(t, argument)
		require.NoError(t, err)
		assert.Equal(t, "cardbridge "+npm.Version+"\n", out, argument)
	}
}

func TestSendPrintsOneLineForEachAPDU(t *testing.T) {
	isolate(t)
	out, err := execute(t, "send", "--sim", "generic:piv", "00 a4 04 00 05 A0:00:00:03:08 00", "0x00200080", "00FF0000")
	require.NoError(t, err)
	assert.Equal(t, "61114F0600001000010079074F05A0000003089000\n63C3\n6D00\n", out)
}

func TestMistakesNameTheirRemedy(t *testing.T) {
	isolate(t)
	socketRemedy := "--backend usb, sim or vpcd"
	if runtime.GOOS != "linux" {
		socketRemedy = "for Linux only"
	}
	for line, want := range map[string]string{
		"send --sim generic:piv":                                  "at least one APDU",
		"send --sim generic:piv 00200080 00G4":                    "APDU 2: column 3",
		"send --sim generic:piv 00 A4 04 00":                      "in quotes",
		"send --sim generic 00200080":                             "no reader holds a card",
		"send --sim piv 00200080":                                 "such as generic:piv",
		"send --sim generic:visa 00200080":                        "choose from",
		"serve --sim generic --allow example.com":                 "like https://example.com",
		"serve --sim generic --allow http://a.test":               "use https",
		"serve --sim generic --listen 0.0.0.0:1":                  "loopback only",
		"serve --listen 127.0.0.1:0 --backend nfc":                "choose auto",
		"serve --listen 127.0.0.1:0 --vpcd :1":                    "loopback only",
		"serve --listen 127.0.0.1:0 --backend vpcd --sim generic": "only one",
		"extension": "--out DIR",
		"extension --out unused --browser safari":                          "choose from chrome",
		"permissions grant":                                                "name one site",
		"permissions grant example.com":                                    "like https://example.com",
		"permissions revoke https://example.com":                           "no such grant",
		"serve --listen 127.0.0.1:0 --backend system --pcsc-socket unused": socketRemedy,
		"serve --listen 127.0.0.1:0 --sim generic --pcsc-any-user":         "needs --pcsc-socket",
		"db --scope mine":                                                  "use user or system",
		"db introduce alias a":                                             "reader, group, member or card",
		"db introduce reader My Reader":                                    "with quotes",
		"db introduce card a":                                              "--atr: there is no ATR",
		"db introduce card a --atr 3B00 --mask FF":                         "make them as long",
		"db introduce card a --atr 3B00 --interface 1":                     "not a GUID",
		"db forget card a":                                                 "has not been introduced",
		"serve --port 1":                                                   "see cardbridge serve --help",
	} {
		out, err := execute(t, strings.Fields(line)...)
		require.ErrorContains(t, err, want, line)
		assert.Empty(t, out, line)
	}
}

func TestSendNeverGuessesBetweenCards(t *testing.T) {
	states := []pcsc.ReaderState{{Reader: "A 0", Event: pcsc.StatePresent}, {Reader: "A 01", Event: pcsc.StateEmpty}, {Reader: "B\x1b", Event: pcsc.StatePresent}}
	for wanted, want := range map[string]string{"A 0": "A 0", "01": "A 01", "b": "B\x1b"} {
		name, err := chooseReader(states, wanted)
		require.NoError(t, err)
		assert.Equal(t, want, name)
	}
	name, err := chooseReader(states[:2], "")
	require.NoError(t, err)
	assert.Equal(t, "A 0", name)
	_, err = chooseReader(states, "")
	assert.ErrorContains(t, err, "--reader:\n  A 0\n  B\\x1b")
}

func TestControlCharactersInAReadersNameAreEscaped(t *testing.T) {
	var out strings.Builder
	require.NoError(t, printReaders(&out, []pcsc.ReaderState{{Reader: "é\x1b[2J", Event: pcsc.StateEmpty}}, db.Resources{}, nil, false))
	assert.Equal(t, "é\\x1b[2J\n  no card\n", out.String())
}
