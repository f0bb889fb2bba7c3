//go:build e2e && linux

package cardtools

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"cardbridge/e2e/rig"
)

const (
	ykman         = "ykman --reader cardbridge piv "
	pivTool       = "yubico-piv-tool --reader cardbridge "
	managementKey = "010203040506070801020304050607080102030405060708"
)

// newCertificate has OpenSSL write key.pem, public.pem and certificate.pem.
func (s shell) newCertificate(name, keyOptions string) {
	s.run("openssl req -x509 -nodes -keyout key.pem -out certificate.pem -addext basicConstraints=CA:FALSE -subj /CN=" + name + " -newkey " + keyOptions)
	s.run("openssl pkey -in key.pem -pubout -out public.pem")
}

func TestYkmanDescribesTheCard(t *testing.T) {
	s := newShell(t, "piv")
	s.fail(pivTool + "-a verify-pin -P 000000")
	info := s.run(ykman + "info")
	assert.Contains(t, info, "PIN tries remaining: 2/3\n")
	assert.Contains(t, info, "Using default Management key")
	assert.Regexp(t, `(?s)Slot 9a.*ECCP256.*Slot 9c.*RSA2048.*Slot 9d.*key management.*Slot 9e.*card authentication`, info)
}

func TestYkmanLoadsADevelopersOwnCertificate(t *testing.T) {
	s := newShell(t, "piv")
	s.newCertificate("Developer", "rsa:2048")
	s.run("openssl pkcs12 -export -inkey key.pem -in certificate.pem -passout pass:secret -out own.p12")
	s.run(ykman + "keys import 9a own.p12 --password secret --management-key " + managementKey)
	s.run(ykman + "certificates import 9a own.p12 --password secret --verify --pin 123456 --management-key " + managementKey)

	s.run("pkcs11-tool --sign --id 01 --pin 123456 --mechanism SHA256-RSA-PKCS -i message -o signature")
	s.checkSignature("public.pem")
	assert.Contains(t, s.run(rig.Binary+" certificates --backend system"), "Developer")
}

func TestYkmanErasesTheCardAndSetsItUpAgain(t *testing.T) {
	s := newShell(t, "piv")
	s.run(ykman + "reset --force")
	assert.NotContains(t, s.run(pivTool+"-a status"), "Slot")
	// The new key is kept on the card, where the PIN opens it.
	s.run(ykman + "access change-management-key --algorithm AES256 --generate --protect --pin 123456 --management-key " + managementKey)
	s.run(ykman + "keys generate 9a public.pem --algorithm ECCP384 --pin 123456")
	s.run(ykman + "certificates generate 9a public.pem --subject CN=Generated --pin 123456")
	s.run(ykman + "certificates export 9a certificate.pem")
	s.run("openssl verify -check_ss_sig -CAfile certificate.pem certificate.pem")
}

// The certificates come from OpenSSL, because yubico-piv-tool 2.2 cannot make one with OpenSSL 3.
func TestYubicoPIVToolGeneratesAKeyInEachSlot(t *testing.T) {
	s := newShell(t, "piv")
	s.newCertificate("CA", "ec -pkeyopt ec_paramgen_curve:P-256")
	for slot, algorithm := range map[string]string{"9a": "RSA2048", "9c": "ECCP384", "9d": "ECCP256", "9e": "RSA1024"} {
		tool := pivTool + "-P 123456 -s " + slot + " -A " + algorithm
		s.run(tool + " -a generate -o public.pem")
		s.run("openssl x509 -new -key key.pem -force_pubkey public.pem -out certificate.pem -subj /CN=" + slot)
		s.run(tool + " -a import-certificate -i certificate.pem")
		assert.Equal(t, s.read("certificate.pem"), s.run(tool+" -a read-certificate"))
		assert.Regexp(t, "Successful (RSA|ECDSA) verification", s.run(tool+" -a verify-pin -a test-signature -i certificate.pem"))
	}
}

func TestYubicoPIVToolImportsKeysThatDecipher(t *testing.T) {
	s := newShell(t, "piv")
	for slot, key := range map[string]string{"9d": "rsa:2048", "82": "ec -pkeyopt ec_paramgen_curve:P-256"} {
		s.newCertificate("Imported", key)
		s.run(pivTool + "-a import-key -i key.pem -s " + slot)
		assert.Regexp(t, "Successfully performed (RSA decryption|ECDH exchange)", s.run(pivTool+"-a verify-pin -P 123456 -a test-decipher -i certificate.pem -s "+slot))
	}
}

func TestYubicoPIVToolChangesTheManagementKey(t *testing.T) {
	s, other := newShell(t, "piv"), strings.Repeat("1A2B3C4D5E6F", 4)
	s.run(pivTool + "-a set-mgm-key --new-key " + other)
	assert.Contains(t, s.fail(pivTool+"-a set-chuid"), "Failed authentication")
	s.run(pivTool + "-a set-chuid --key=" + other)
}

func TestOpenSCPassesItsOwnTestOfThePIVCard(t *testing.T) {
	report := newShell(t, "piv").run("pkcs11-tool --test --login --pin 123456")
	assert.Regexp(t, `C_GenerateRandom\(\):\n.*\n? *seems to be OK`, report)
	assert.Contains(t, report, "No errors")
}

func TestOpenSCAuthenticatesWithTheManagementKey(t *testing.T) {
	const generateP256 = " --send-apdu 0047009A05AC0380011100"
	s := newShell(t, "piv")
	s.write("management", strings.TrimSuffix(strings.Repeat("01:02:03:04:05:06:07:08:", 3), ":"))
	s.environment = append(s.environment, "PIV_EXT_AUTH_KEY=management")
	assert.Contains(t, s.run("piv-tool"+generateP256), "SW1=0x69, SW2=0x82")
	assert.Contains(t, s.run("piv-tool --admin M:9B:03"+generateP256), "SW1=0x90, SW2=0x00):\n7F 49 43 86 41 04")
}
