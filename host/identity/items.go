package identity

import (
	"bytes"
	"crypto/rsa"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"cardbridge/internal/provider"
)

const (
	maxItems = 500
	// maxJSON bounds a batch's descriptions on their way to the prompt, and its signatures on their
	// way to the page. Native messaging carries no more than 1 MiB.
	maxJSON = 900_000
)

// Item is one thing to sign. It has either a digest or the data itself.
type Item struct {
	Digest      []byte `json:"digest"`
	Data        []byte `json:"data"`
	Description string `json:"description"`

	isDocument bool // Digest was made here, from a document's signed part
}

func (item Item) check(algorithm provider.Algorithm) error {
	switch hash := algorithm.Hash(); {
	case item.Data != nil && item.Digest != nil:
		return errors.New("give a digest or data, and not both")
	case item.Data == nil && len(item.Digest) != hash.Size():
		return fmt.Errorf("%s signs a digest of %d bytes, and this has %d; hash the data with %s", algorithm, hash.Size(), len(item.Digest), hash)
	case utf8.RuneCountInString(item.Description) > maxDescription:
		return fmt.Errorf("a description may have %d characters", maxDescription)
	}
	return nil
}

func (r Request) items() []Item {
	switch r.Op {
	case opSign:
		return []Item{{Digest: r.Digest, Description: r.Description}}
	case opSignAll:
		return r.Items
	}
	return nil
}

// hashedItems returns the items with a digest in place of any data.
func (r Request) hashedItems() []Item {
	algorithm, items := provider.Algorithm(r.Algorithm), slices.Clone(r.items())
	for i, item := range items {
		if item.Data != nil {
			items[i] = Item{Digest: algorithm.Sum(item.Data), Description: item.Description, isDocument: provider.IsDocumentPart(item.Data, algorithm)}
		}
	}
	return items
}

func (r Request) signsOnlyDocuments() bool {
	return !slices.ContainsFunc(r.hashedItems(), func(item Item) bool { return !item.isDocument })
}

// Continue checks a request as [Request.Check] does, and returns it with its data hashed. A batch
// that is too long for one message comes as several requests: r is then the result for those before
// next, and otherwise the zero request.
func (r Request) Continue(next Request) (Request, error) {
	if r.Op != "" && (r.Op != opSignAll || next.Op != r.Op || next.Algorithm != r.Algorithm || !bytes.Equal(next.Certificate, r.Certificate)) {
		return Request{}, errors.New("only signAll comes in parts, and each part must repeat the certificate and the algorithm")
	}
	next.Items = slices.Concat(r.Items, next.Items)
	if err := next.Check(); err != nil {
		return Request{}, err
	}
	next.Items = next.hashedItems()
	return next, nil
}

func (r Request) checkLengths(certificate *x509.Certificate) error {
	shown, _ := json.Marshal(r.descriptions()) // strings always encode
	key, isRSA := certificate.PublicKey.(*rsa.PublicKey)
	switch {
	case len(shown) > maxJSON:
		return fmt.Errorf("a batch's descriptions may take %d bytes as the prompt shows them; shorten them, or split the batch", maxJSON)
	case isRSA && len(r.items())*key.Size()*4/3 > maxJSON:
		return fmt.Errorf("a key of this size signs %d items at a time; split the batch", maxJSON*3/4/key.Size())
	}
	return nil
}

// descriptions returns the site's words as a prompt shows them.
func (r Request) descriptions() (all []string) {
	for _, item := range r.items() {
		all = append(all, siteText(item.Description))
	}
	return all
}

// summarize returns one text for all descriptions. That of a batch begins with their number.
func summarize(all []string) string {
	if len(all) < 2 {
		return strings.Join(all, "")
	}
	return fmt.Sprintf("%d × ✍: %.*s…", len(all), maxDescription, strings.Join(all, "; "))
}
