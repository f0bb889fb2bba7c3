package manifest

import (
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/binary"
	"encoding/pem"
	"errors"
	"fmt"
	"slices"
	"strings"

	"cardbridge/internal/text/textfile"
)

// The numbers of the fields in Chromium's components/crx_file/crx3.proto.
const (
	headerRSAProof   = 2
	headerSignedData = 10000
	proofPublicKey   = 1
	proofSignature   = 2
	signedDataID     = 1
)

const crxKeyBits = 2048

// CRXKey signs a CRX. It also decides the extension's id, so every version must be signed with
// the same key.
type CRXKey struct {
	private *rsa.PrivateKey
	public  []byte // SubjectPublicKeyInfo, in DER
}

// GenerateCRXKey returns the text of a new key file, for ParseCRXKey.
func GenerateCRXKey() ([]byte, error) {
	key, err := rsa.GenerateKey(rand.Reader, crxKeyBits)
	if err != nil {
		return nil, err
	}
	der, err := x509.MarshalPKCS8PrivateKey(key)
	return pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}), err
}

// ParseCRXKey reads an RSA private key from PEM text, in PKCS#8 or PKCS#1.
func ParseCRXKey(text []byte) (*CRXKey, error) {
	const remedy = "make one with: openssl genrsa -out KEY.pem 2048"
	block, rest := pem.Decode(textfile.Decode(text))
	for block != nil && !strings.HasSuffix(block.Type, "PRIVATE KEY") {
		block, rest = pem.Decode(rest)
	}
	if block == nil {
		return nil, errors.New("it holds no private key in PEM; save it as UTF-8, or " + remedy)
	}
	if block.Type == "ENCRYPTED PRIVATE KEY" || block.Headers["DEK-Info"] != "" {
		return nil, errors.New("the key has a passphrase; make a copy without one: openssl pkey -in KEY.pem -out PLAIN.pem")
	}
	parsed, err := x509.ParsePKCS8PrivateKey(block.Bytes)
	if err != nil {
		parsed, err = x509.ParsePKCS1PrivateKey(block.Bytes)
	}
	private, isRSA := parsed.(*rsa.PrivateKey)
	if err != nil || !isRSA {
		return nil, errors.New("the key is damaged, or is not an RSA key in PKCS#8 or PKCS#1; restore it, or " + remedy)
	}
	if bits := private.N.BitLen(); bits < crxKeyBits {
		return nil, fmt.Errorf("the key has %d bits, and needs at least %d; %s", bits, crxKeyBits, remedy)
	}
	public, err := x509.MarshalPKIXPublicKey(&private.PublicKey)
	return &CRXKey{private, public}, err
}

// ID returns the id of an extension that is signed with the key.
func (k *CRXKey) ID() string {
	var letters []byte
	for _, b := range k.binaryID() {
		letters = append(letters, 'a'+b>>4, 'a'+b&0x0F)
	}
	return string(letters)
}

func (k *CRXKey) binaryID() []byte {
	digest := sha256.Sum256(k.public)
	return digest[:16]
}

// CRX packs the extension for the Chromium family as a CRX3 file. The same key gives the same bytes.
func (e Extension) CRX(key *CRXKey) ([]byte, error) {
	m, err := e.packedManifest(chromium)
	if err != nil {
		return nil, err
	}
	if e.UpdateURL != "" {
		if _, err := e.parseUpdateURL(); err != nil {
			return nil, err
		}
		m["update_url"] = e.UpdateURL
	}
	archive, err := e.zip(m)
	if err != nil {
		return nil, err
	}
	return key.sign(archive)
}

// sign puts the CRX3 header before a zip.
func (k *CRXKey) sign(archive []byte) ([]byte, error) {
	signedData := protobufField(signedDataID, k.binaryID())
	digest := sha256.Sum256(slices.Concat([]byte("CRX3 SignedData\x00"), littleEndian(len(signedData)), signedData, archive))
	signature, err := rsa.SignPKCS1v15(nil, k.private, crypto.SHA256, digest[:])
	if err != nil {
		return nil, err
	}
	proof := slices.Concat(protobufField(proofPublicKey, k.public), protobufField(proofSignature, signature))
	header := slices.Concat(protobufField(headerRSAProof, proof), protobufField(headerSignedData, signedData))
	return slices.Concat([]byte("Cr24"), littleEndian(3), littleEndian(len(header)), header, archive), nil
}

// protobufField encodes a field of bytes, which is the only type in the header.
func protobufField(number uint64, value []byte) []byte {
	const lengthDelimited = 2
	field := binary.AppendUvarint(nil, number<<3|lengthDelimited)
	return append(binary.AppendUvarint(field, uint64(len(value))), value...)
}

func littleEndian(n int) []byte { return binary.LittleEndian.AppendUint32(nil, uint32(n)) }
