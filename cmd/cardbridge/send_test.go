package main

import (
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/cmd/cardbridge/internal/simreaders"
	"cardbridge/internal/card/script"
	"cardbridge/rm"
)

const (
	pinScript = `# Vérifier: a reset makes the card forget its PIN
00A4040005A00000030800
00 20 00 80 08 \
  31 32 33 34 35 36 FF FF
00 FF 00 00
00200080
reset
00A4040005A00000030800
00200080
`
	selected   = "61114F0600001000010079074F05A0000003089000\n"
	pinAnswers = selected + "9000\n6D00\n9000\n" + selected + "63C3\n"
)

func TestSendRunsAScriptFromAFileOrStandardInput(t *testing.T) {
	isolate(t)
	t.Chdir(t.TempDir())
	require.NoError(t, os.WriteFile("pin.apdu", []byte(pinScript), 0o600))
	for _, arguments := range [][]string{{"pin.apdu"}, {"-"}, {}} {
		out, err := executeWithInput(t, pinScript, append([]string{"send", "--sim", "generic:piv"}, arguments...)...)
		require.NoError(t, err, arguments)
		assert.Equal(t, pinAnswers, out, arguments)
	}
	out, err := execute(t, "send", "--sim", "generic:piv", "pin.apdu", "00FF0000")
	require.NoError(t, err)
	assert.Equal(t, pinAnswers+"6D00\n", out)
}

func TestAScriptParsesInEveryEncodingAndLineEnding(t *testing.T) {
	want, err := script.Parse("", []byte(pinScript))
	require.NoError(t, err)
	require.Len(t, want, 7)
	for name, text := range savedForms(t, pinScript) {
		steps, err := script.Parse("", []byte(text))
		require.NoError(t, err, name)
		assert.Equal(t, want, steps, name)
	}
}

func TestSendSendsNothingFromAFaultyScript(t *testing.T) {
	isolate(t)
	t.Chdir(t.TempDir())
	for name, text := range map[string]string{"slip.apdu": "00200080\n00 2O 00 80\n", "cafe": "00200080\n", "empty.apdu": "# nothing\n"} {
		require.NoError(t, os.WriteFile(name, []byte(text), 0o600))
	}
	for argument, want := range map[string]string{
		"slip.apdu": "slip.apdu, line 2, column 5: 'O' is not a hex digit", "missing.apdu": `Nor is there a file named "missing.apdu"`,
		"cafe": "both hex and a file", "empty.apdu": "at least one APDU", ".": "is a folder",
	} {
		out, err := execute(t, "send", "--sim", "generic:piv", argument)
		require.ErrorContains(t, err, want)
		assert.Empty(t, out, argument)
	}
}

func TestSendRefusesAnAPDUThatTheShellHasSplit(t *testing.T) {
	isolate(t)
	for line, want := range map[string]string{
		"00A40400 05 A000000308 00":       `arguments 1 to 4 look like the parts of one; put an APDU with spaces in quotes: "00A40400 05 A000000308 00"`,
		"00200080 00A40400 05A000000308":  "arguments 2 to 3",
		"00A4040005 A000000308":           "arguments 1 to 2",
		"00A40400 06 A000000308 00":       "in quotes",
		"00 20 00 80 08 313233343536FFFF": "arguments 1 to 6",
		"0x00, 0xA4, 0x04, 0x00":          "arguments 1 to 4",
		"FFCA0000 00":                     "arguments 1 to 2",
		"00A4 0400":                       "arguments 1 to 2",
		"40 A4 04 00":                     "arguments 1 to 4",
	} {
		out, err := execute(t, strings.Fields("send --sim generic:piv "+line)...)
		require.ErrorContains(t, err, want, line)
		assert.ErrorContains(t, err, "Nothing was sent")
		assert.Empty(t, out, line)
	}
}

func TestSendTakesShortCommandsThatAreMeantSeparately(t *testing.T) {
	isolate(t)
	for _, line := range []string{"60 AF AF 5A000000 6F", "00B0000004 00200080", "FFCA0000; 00;"} {
		out, err := execute(t, strings.Fields("send --sim generic:desfire "+line)...)
		require.NoError(t, err, line)
		assert.Len(t, strings.Fields(out), len(strings.Fields(line)), line)
	}
}

func TestSendTakesAPasteAsAnArgument(t *testing.T) {
	isolate(t)
	for argument, want := range map[string]string{
		"00A4040005A00000030800\n00200080\n":         selected + "63C3\n",
		"A>> T=1 (4+0005) 00A40400 05 A000000308 00": selected,
		"00200080; // tries left":                    "63C3\n",
	} {
		out, err := execute(t, "send", "--sim", "generic:piv", argument)
		require.NoError(t, err, argument)
		assert.Equal(t, want, out, argument)
	}
}

func TestSendFollowsALongResponseOnlyWhenAsked(t *testing.T) {
	isolate(t)
	const certificate = "00CB3FFF055C035FC10500"
	part, err := execute(t, "send", "--sim", "generic:piv", certificate)
	require.NoError(t, err)
	require.Regexp(t, "^5382.{508}61..\n$", part)
	whole, err := execute(t, "send", "--follow", "--sim", "generic:piv", certificate)
	require.NoError(t, err)
	size, err := strconv.ParseInt(whole[4:8], 16, 0)
	require.NoError(t, err)
	assert.Equal(t, "9000\n", whole[8+2*size:])
}

func TestSendTellsAPersonTheStatusInWords(t *testing.T) {
	manager := rm.New()
	defer manager.Close()
	readers := simreaders.New(manager)
	_, err := readers.Add("generic:piv")
	require.NoError(t, err)
	c, err := manager.EstablishContext(t.Context())
	require.NoError(t, err)
	steps, err := script.Parse("", []byte("00A4040005A00000030900\nreset"))
	require.NoError(t, err)
	var out strings.Builder
	require.NoError(t, runSteps(t.Context(), c, readers.List()[0].Readers[0], steps, false, &out, true))
	assert.Regexp(t, `^> 00 A4 .* 00\n< 6A 82  \(File or application not found\)\n> reset\n< 3B .*\(the ATR\)\n$`, out.String())
}

func TestAStatusWordsMeaningDependsOnItsCommand(t *testing.T) {
	assert.Contains(t, statusInWords([]byte{0xFF, 0x86, 0, 0}, []byte{0x69, 0x88}), "no key of that number")
	assert.Contains(t, statusInWords([]byte{0x00, 0x86, 0, 0}, []byte{0x69, 0x88}), "Secure messaging")
	assert.Empty(t, statusInWords([]byte{0x60}, []byte{0xAF, 0x04, 0x01}), "a native command has no status word")
}
