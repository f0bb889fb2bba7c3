//go:build e2e && linux

// Package managed follows docs/administrators.md: browsers get the extension by policy. The
// policies are read from the guide, so a mistake in one of its examples fails a test.
package managed

import (
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }

// exampleServer is where the guide puts the extension's files.
const exampleServer = "https://it.example/cardbridge/"

// selectPIV returns the status with which the simulated card answers a SELECT of its application.
const selectPIV = `
	const context = await navigator.smartCard.establishContext();
	const [reader] = await context.listReaders();
	const { connection } = await context.connect(reader, "shared", { preferredProtocols: ["t1"] });
	const answer = await connection.transmit(Uint8Array.fromHex("00a4040009a0000003080000100000"));
	return new Uint8Array(answer).toHex().slice(-4);`

var codeBlock = regexp.MustCompile("(?s)\n```(\\w+)\n(.*?)\n```\n")

// example returns the guide's only block of code that is in the language and holds the text.
func example(t *testing.T, language, text string) string {
	var found []string
	for _, block := range codeBlock.FindAllStringSubmatch(rig.ReadText(t, "docs/administrators.md"), -1) {
		if block[1] == language && strings.Contains(block[2], text) {
			found = append(found, block[2])
		}
	}
	require.Len(t, found, 1, "examples with %s", text)
	return found[0]
}

// serveFolder serves a new folder in place of exampleServer.
func serveFolder(t *testing.T, site *rig.Site) (folder, address string) {
	folder = t.TempDir()
	site.Routes.Handle("GET /cardbridge/", http.StripPrefix("/cardbridge/", http.FileServer(http.Dir(folder))))
	return folder, site.URL + "/cardbridge/"
}
