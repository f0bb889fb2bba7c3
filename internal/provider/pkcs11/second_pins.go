package pkcs11

import (
	"cmp"
	"crypto/sha256"
	"crypto/x509"
	"fmt"
	"maps"
	"path/filepath"
	"sync"

	"cardbridge/internal/sys/store"
)

// SecondPINs remembers the keys that want a second PIN. PKCS#11 does not say so beforehand, and
// finding it out costs that PIN a try. A nil SecondPINs remembers nothing.
type SecondPINs struct {
	file store.File[secondPINs]

	mu      sync.Mutex
	unsaved map[string]string
}

type secondPINs struct {
	// Names has each PIN's name, by the SHA-256 of its key's certificate.
	Names map[string]string `json:"names"`
}

// OpenSecondPINs uses a file in folder.
func OpenSecondPINs(folder string) *SecondPINs {
	file := store.File[secondPINs]{Path: filepath.Join(folder, "second-pins.json"), Version: 1, Check: func(*secondPINs) error { return nil }}
	return &SecondPINs{file: file, unsaved: map[string]string{}}
}

func fingerprint(c *x509.Certificate) string { return fmt.Sprintf("%x", sha256.Sum256(c.Raw)) }

// nameFor returns "" for a key that is not known to want a second PIN.
func (s *SecondPINs) nameFor(c *x509.Certificate) string {
	if s == nil {
		return ""
	}
	stored, _ := s.file.Read() // a damaged file is reported when it has to be written
	s.mu.Lock()
	defer s.mu.Unlock()
	return printable(cmp.Or(s.unsaved[fingerprint(c)], stored.Names[fingerprint(c)]))
}

func (s *SecondPINs) add(c *x509.Certificate, name string) error {
	if s == nil {
		return nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.unsaved[fingerprint(c)] = name
	return s.file.Update(func(stored *secondPINs) error {
		if stored.Names == nil {
			stored.Names = map[string]string{}
		}
		maps.Copy(stored.Names, s.unsaved)
		return nil
	})
}
