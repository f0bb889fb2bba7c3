package manifest

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"encoding/binary"
	"encoding/pem"
	"encoding/xml"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// Chromium itself checks the signature, in e2e/managed.

func newCRXKey(t *testing.T) (*CRXKey, string) {
	text, err := GenerateCRXKey()
	require.NoError(t, err)
	key, err := ParseCRXKey(text)
	require.NoError(t, err)
	return key, string(text)
}

func pemOf(kind string, der []byte) string {
	return string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}))
}

func TestAKeyGivesTheIDThatChromiumGivesIt(t *testing.T) {
	public, err := base64.StdEncoding.DecodeString(chromiumKey)
	require.NoError(t, err)
	assert.Equal(t, chromiumID, (&CRXKey{public: public}).ID())
}

func TestAKeyIsReadHoweverItWasSaved(t *testing.T) {
	key, text := newCRXKey(t)
	utf16 := []byte{0xFF, 0xFE}
	for _, c := range []byte(text) {
		utf16 = append(utf16, c, 0)
	}
	for form, saved := range map[string]string{
		"PKCS#1":              pemOf("RSA PRIVATE KEY", x509.MarshalPKCS1PrivateKey(key.private)),
		"by Notepad":          "\uFEFF" + strings.ReplaceAll(text, "\n", "\r\n"),
		"by PowerShell's >":   string(utf16),
		"after other entries": "Bag Attributes\n" + pemOf("PUBLIC KEY", key.public) + text,
	} {
		again, err := ParseCRXKey([]byte(saved))
		require.NoError(t, err, form)
		assert.Equal(t, key.ID(), again.ID(), form)
	}
}

func TestAKeyThatCannotSignIsRefusedWithTheReason(t *testing.T) {
	short, err := rsa.GenerateKey(rand.Reader, 1024)
	require.NoError(t, err)
	curve, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(t, err)
	curveDER, err := x509.MarshalPKCS8PrivateKey(curve)
	require.NoError(t, err)
	shortDER := x509.MarshalPKCS1PrivateKey(short)
	for text, reason := range map[string]string{
		"":                                       "no private key",
		pemOf("PUBLIC KEY", shortDER):            "no private key",
		pemOf("ENCRYPTED PRIVATE KEY", shortDER): "passphrase",
		pemOf("PRIVATE KEY", curveDER):           "not an RSA key",
		pemOf("RSA PRIVATE KEY", shortDER[:100]): "damaged",
		pemOf("RSA PRIVATE KEY", shortDER):       "1024 bits",
	} {
		_, err := ParseCRXKey([]byte(text))
		assert.ErrorContains(t, err, reason)
	}
}

func TestACRXIsReproducibleAndNamesOnlyTheBuildersServer(t *testing.T) {
	key, _ := newCRXKey(t)
	for _, address := range []string{"", "https://it.example/updates.xml"} {
		e := Extension{Files: fstest.MapFS{}, Version: "1.2.3", UpdateURL: address}
		crx, err := e.CRX(key)
		require.NoError(t, err)
		again, err := e.CRX(key)
		require.NoError(t, err)
		assert.True(t, bytes.Equal(crx, again))

		_, m := unzip(t, crx[12+binary.LittleEndian.Uint32(crx[8:]):])
		assert.NotContains(t, m, "key")
		named, _ := m["update_url"].(string)
		assert.Equal(t, address, named)
	}
}

func TestTheUpdateManifestNamesTheCRXBesideIt(t *testing.T) {
	key, _ := newCRXKey(t)
	name, text, err := Extension{Version: "1.2.3", UpdateURL: "https://it.example/R&D/latest.xml?v=1"}.UpdateManifest(key, `a "b" #1.crx`)
	require.NoError(t, err)
	assert.Equal(t, "latest.xml", name)
	var parsed struct {
		App struct {
			ID    string `xml:"appid,attr"`
			Check struct {
				Codebase string `xml:"codebase,attr"`
				Version  string `xml:"version,attr"`
			} `xml:"updatecheck"`
		} `xml:"app"`
	}
	require.NoError(t, xml.Unmarshal(text, &parsed))
	assert.Equal(t, key.ID(), parsed.App.ID)
	assert.Equal(t, "https://it.example/R&D/a%20%22b%22%20%231.crx", parsed.App.Check.Codebase)
	assert.Equal(t, "1.2.3", parsed.App.Check.Version)

	for _, wrong := range []string{"updates.xml", "ftp://it.example/u.xml", "https://it.example/cardbridge/", "https://it.example/u.xml#a", `https://it.example/..\u.xml`} {
		_, err := Extension{Files: fstest.MapFS{}, UpdateURL: wrong}.CRX(key)
		assert.ErrorContains(t, err, "not the web address of an XML file", wrong)
	}
}
