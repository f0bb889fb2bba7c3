//go:build e2e && linux

package cardtools

import (
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	gpg  = "gpg --no-tty --command-fd 0 "
	user = "tester@example.org"
)

func newGnuPG(t *testing.T) shell {
	s := newShell(t, "openpgp")
	pinentry, err := filepath.Abs("e2e/cardtools/testdata/pinentry")
	require.NoError(t, err)
	s.write("gpg-agent.conf", "pinentry-program "+pinentry+"\n")
	s.write("scdaemon.conf", "disable-ccid\n")
	s.write("gpg.conf", "disable-dirmngr\n") // so that it looks no key up on the network
	t.Cleanup(func() { s.run("gpgconf --kill all") })
	return s
}

func lines(answers ...string) string { return strings.Join(answers, "\n") + "\n" }

func (s shell) signatures() int {
	count, err := strconv.Atoi(regexp.MustCompile(`Signature counter : (\d+)`).FindStringSubmatch(s.run(gpg + "--card-status"))[1])
	require.NoError(s, err)
	return count
}

// checkKeys has the card sign and decipher, and GnuPG do the public half of each. The card's counter
// shows that it was the card that signed.
func (s shell) checkKeys() {
	s.Helper()
	before := s.signatures()
	s.run(gpg + "--local-user " + user + " --detach-sign message")
	assert.Contains(s, s.run(gpg+"--verify message.sig message"), "Good signature")
	s.run(gpg + "--encrypt --recipient " + user + " message")
	assert.Contains(s, s.run(gpg+"--decrypt message.gpg"), message)
	assert.Equal(s, before+1, s.signatures())
	assert.Regexp(s, `(?s)\nsec> .*\nssb> `, s.run(gpg+"--list-secret-keys"), "> marks a key that is only on the card")
}

func TestGnuPGSignsWithTheKeysThatTheCardComesWith(t *testing.T) {
	s := newGnuPG(t)
	status := s.run(gpg + "--card-status")
	assert.Regexp(t, `(?s)Version \.+: 3\.4\n.*rsa2048 rsa2048 rsa2048\n.*PIN retry counter : 3 0 3\n`, status)
	s.run(gpg + "--batch --quick-generate-key " + user + " card")
	s.checkKeys()
}

// A fingerprint covers the key's date. GnuPG 2.2 takes that from its clock, and not from the card.
func TestGnuPGComputesTheFingerprintsThatTheCardHolds(t *testing.T) {
	s := newGnuPG(t)
	held := regexp.MustCompile(`\nfpr:(\w{40}):(\w{40}):.*\nfprtime:(\d+):`).FindStringSubmatch(s.run(gpg + "--with-colons --card-status"))
	require.NotNil(t, held)
	s.run(gpg + "--faked-system-time " + held[3] + "! --batch --quick-generate-key " + user + " card")
	assert.Regexp(t, "(?s)"+held[1]+".*"+held[2], s.run(gpg+"--with-colons --list-keys"))
}

func TestGnuPGHasTheCardGenerateKeys(t *testing.T) {
	const ecc, curve25519, p384 = "2", "1", "4"
	s := newGnuPG(t)
	s.answer(lines("admin", "name", "Tester", "Tess", "key-attr", ecc, p384, ecc, p384, ecc, curve25519,
		"generate", "n", "0", "Tess Tester", user, "", "quit"), gpg+"--expert --card-edit")
	assert.Regexp(t, `(?s)Tess Tester\n.*nistp384 nistp384 ed25519\n`, s.run(gpg+"--card-status"))
	s.checkKeys()
}

func TestGnuPGMovesKeysToAnErasedCard(t *testing.T) {
	for signing, deciphering := range map[string]string{"ed25519": "cv25519", "nistp256": "rsa2048"} {
		t.Run(signing+" and "+deciphering, func(t *testing.T) {
			s := newGnuPG(t)
			s.answer(lines("admin", "factory-reset", "y", "yes", "quit"), gpg+"--card-edit")
			require.Regexp(t, `Signature key \.+: \[none\]`, s.run(gpg+"--card-status"))
			s.run(gpg + "--batch --passphrase= --quick-generate-key " + user + " " + signing + " sign")
			fingerprint := regexp.MustCompile(`[0-9A-F]{40}`).FindString(s.run(gpg + "--list-keys"))
			s.run(gpg + "--batch --passphrase= --quick-add-key " + fingerprint + " " + deciphering + " encr")
			s.answer(lines("keytocard", "y", "1", "key 1", "keytocard", "2", "save"), gpg+"--edit-key "+user)
			s.checkKeys()
		})
	}
}

func TestOpenSCSignsWithTheOpenPGPCard(t *testing.T) {
	s := newShell(t, "openpgp")
	assert.Regexp(t, `Version: +3\.4\n`, s.run("openpgp-tool --card-info"))
	// This is the authentication key, which the tests with GnuPG do not use.
	s.run("pkcs15-tool --read-public-key 03 --output public.pem")
	s.run("pkcs11-tool --sign --id 03 --pin 123456 --mechanism SHA256-RSA-PKCS -i message -o signature")
	s.checkSignature("public.pem")
	assert.Contains(t, s.run("pkcs11-tool --test --login --pin 123456"), "No errors")
}
