package sim

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"cardbridge/sim/internal/coupler"
	"cardbridge/sim/internal/ndef"
)

// Options are what a contactless card starts with. An empty field keeps the card's default.
type Options struct {
	// UID has 7 bytes. A MIFARE Classic may also have 4, and a Type 4 tag 4 or 10. A Type 5 tag has 8.
	UID []byte
	// URL and Text each become a record of the tag's NDEF message, in that order. Every contactless
	// card but the DESFire and the MIFARE Mini takes them.
	URL, Text string
}

// Personalize returns a new card of the same model as card, which must come from one of this
// package's New functions for contactless cards. It does not change card, or copy its memory.
//
//	tag, err := sim.Personalize(sim.NewNTAG213(), sim.Options{URL: "https://example.org/"})
func Personalize(card Card, options Options) (Card, error) {
	original, ok := card.(contactless)
	if !ok || original.model == nil {
		return nil, errors.New("only a built-in contactless card takes a UID, a URL or a text")
	}
	uid := original.tag.UID
	if len(options.UID) > 0 {
		uid = options.UID
	}
	if err := original.model.checkUID(uid); err != nil {
		return nil, err
	}
	message, err := options.message()
	if err != nil {
		return nil, err
	}
	personalized := original.model.newCard(slices.Clone(uid)...)
	if message != nil {
		if err := storeNDEF(personalized.tag, message); err != nil {
			return nil, err
		}
	}
	return personalized, nil
}

// cardModel makes contactless cards of one kind.
type cardModel struct {
	uidLengths []int
	build      func(uid []byte) coupler.Tag
}

func (m *cardModel) newCard(uid ...byte) contactless {
	card := newContactless(m.build(uid))
	card.model = m
	return card
}

func (m *cardModel) checkUID(uid []byte) error {
	if slices.Contains(m.uidLengths, len(uid)) {
		return nil
	}
	var lengths []string
	for _, length := range m.uidLengths {
		lengths = append(lengths, strconv.Itoa(length))
	}
	return fmt.Errorf("this card's UID has %s bytes, not %d", strings.Join(lengths, " or "), len(uid))
}

var urlScheme = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9+.-]*:`)

// message returns nil if the options have neither a URL nor a text.
func (o Options) message() ([]byte, error) {
	if !utf8.ValidString(o.URL) || !utf8.ValidString(o.Text) {
		return nil, errors.New("a tag's URL and text must be in UTF-8")
	}
	var records []ndef.Record
	if o.URL != "" {
		if !urlScheme.MatchString(o.URL) {
			return nil, fmt.Errorf("the URL %q must start with a scheme, such as https://", o.URL)
		}
		records = append(records, ndef.URI(o.URL))
	}
	if o.Text != "" {
		records = append(records, ndef.Text(o.Text))
	}
	return ndef.Message(records...), nil
}

func storeNDEF(tag *coupler.Tag, message []byte) error {
	for _, part := range []any{tag.Memory, tag.Processor} {
		if store, ok := part.(interface{ StoreNDEF([]byte) error }); ok {
			return store.StoreNDEF(message)
		}
	}
	return errors.New("this card holds no URL or text; choose a tag, such as a Type 4 tag or an NTAG213")
}
