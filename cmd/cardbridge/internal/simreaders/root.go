package simreaders

import (
	"bytes"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"os"

	"cardbridge/internal/card/pivsim"
)

// WriteRoot writes the root certificate of the card "piv-issued" to a file. Each run has a new
// root, so it replaces an earlier one, but no other file: a slip could destroy a real trust store.
func WriteRoot(path string) error {
	if info, err := os.Stat(path); err == nil && info.Size() > 0 && !holdsOnlyTestRoot(path) {
		return fmt.Errorf("%s is there already and is not a simulated card's root; choose another name, or delete it first", path)
	}
	root, err := pivsim.Root()
	if err != nil {
		return err
	}
	if err := os.WriteFile(path, root, 0o644); err != nil {
		return fmt.Errorf("%w; name a file in a folder that you can write to", err)
	}
	return nil
}

func holdsOnlyTestRoot(path string) bool {
	data, _ := os.ReadFile(path) // A file that cannot be read has no PEM block.
	block, _ := pem.Decode(data)
	if block == nil || !bytes.Equal(pem.EncodeToMemory(block), data) {
		return false
	}
	certificate, err := x509.ParseCertificate(block.Bytes)
	return err == nil && certificate.Subject.CommonName == pivsim.RootName
}
