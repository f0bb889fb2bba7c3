package main

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/manifest"
)

func runExtension(arguments string) (string, error) {
	var printed bytes.Buffer
	root := rootCommand()
	root.SetOut(&printed)
	root.SetArgs(strings.Fields("extension " + arguments))
	err := root.Execute()
	return printed.String(), err
}

func TestExtensionWritesEachFormAndNothingAfterAMistake(t *testing.T) {
	t.Chdir(t.TempDir())
	key, err := manifest.GenerateCRXKey()
	require.NoError(t, err)
	require.NoError(t, os.WriteFile("key.pem", key, 0o600))
	for arguments, reason := range map[string]string{
		"":                             "--out DIR",
		"--store chrome":               "--out FILE.zip",
		"--store chrome --out key.pem": "--out FILE.zip",
		"--store safari --out a.zip":   "chrome, edge or firefox",
		"--store edge --browser edge --out a.zip":      "leave out --browser",
		"--store edge --out a.zip --isolated-app a":    "not an isolated web app's id",
		"--store edge --out key.pem/a.zip":             "cannot write",
		"--key key.pem --out folder":                   "--crx FILE --key KEY.pem",
		"--crx a.crx":                                  "openssl genrsa",
		"--crx a.crx --key missing.pem":                "cannot read the key",
		"--crx ./key.pem --key key.pem":                "would replace the key",
		"--crx a.crx --key key.pem --update-url u.xml": "not the web address",
	} {
		_, err := runExtension(arguments)
		assert.ErrorContains(t, err, reason, arguments)
	}
	written, _ := filepath.Glob("*")
	assert.Equal(t, []string{"key.pem"}, written)

	parsed, err := manifest.ParseCRXKey(key)
	require.NoError(t, err)
	printed, err := runExtension("--crx new/a.crx --key key.pem --update-url https://it.example/u.xml")
	require.NoError(t, err)
	assert.Contains(t, printed, "--extension-id "+parsed.ID())
	_, err = runExtension("--store Firefox --out new/a.zip")
	require.NoError(t, err)
	_, err = runExtension("--browser chrome --out new/folder")
	require.NoError(t, err)
	for _, name := range []string{"a.crx", "u.xml", "a.zip", "folder/manifest.json"} {
		assert.FileExists(t, filepath.Join("new", name))
	}
}

func TestTheVersionHasAFormThatEveryStoreAccepts(t *testing.T) {
	assert.Regexp(t, `^(0|[1-9]\d{0,3})(\.(0|[1-9]\d{0,3})){0,3}$`, version)
}
