package console

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"strings"

	"cardbridge/internal/card/mifare"
	"cardbridge/internal/text/hextext"
)

const (
	keySize    = 6
	keyA, keyB = 0x60, 0x61
	pageSize   = 4
	lockPage   = 2
	// ultralightPages is the number of pages of the original Ultralight. Later models have more,
	// which are not shown.
	ultralightPages = 16
)

// volatileSlots are the key slots to try, in order: a Prox reader's last slot, then those of
// other readers. All are volatile, so that a key is never stored in a reader permanently.
var volatileSlots = []byte{0x9F, 0x01, 0x00}

// layoutOf returns the number of sectors of the MIFARE card that the ATR names (PC/SC Part 3,
// 3.1.3.2.3.2). For an Ultralight, which has no sectors, it returns 0 and true.
func layoutOf(atr []byte) (sectors int, known bool) {
	const nameAt, length = 13, 20
	if len(atr) != length || !bytes.HasPrefix(atr[4:], []byte{0x80, 0x4F, 0x0C, 0xA0, 0, 0, 0x03, 0x06}) {
		return 0, false
	}
	sectors, known = map[[2]byte]int{{0, 0x01}: 16, {0, 0x02}: 40, {0, 0x26}: 5, {0, 0x03}: 0, {0, 0x3A}: 0}[[2]byte(atr[nameAt:])]
	return sectors, known
}

type sectorView struct {
	Title  string      `json:"title"`
	KeyA   string      `json:"keyA,omitempty"`
	KeyB   string      `json:"keyB,omitempty"`
	Note   string      `json:"note,omitempty"`
	Blocks []blockView `json:"blocks"`
}

type blockView struct {
	Number int    `json:"number"`
	Kind   string `json:"kind"`           // maker, data or trailer
	Data   string `json:"data,omitempty"` // empty if it could not be read
	Bits   string `json:"bits,omitempty"`
	Rights string `json:"rights,omitempty"`
}

// readMemory reads all the memory of a MIFARE Classic or Ultralight card. It tries only the
// keys in keyLines, one on each line, and writes nothing to the card.
func (b *workbench) readMemory(ctx context.Context, reader, keyLines string) (sectors []sectorView, err error) {
	keys, badKeys := parseKeys(keyLines)
	err = b.inTransaction(ctx, reader, func(ctx context.Context, c *connection) error {
		status, err := c.Status(ctx)
		if err != nil {
			return err
		}
		r := &memoryDump{ctx: ctx, card: c, keys: keys}
		switch count, known := layoutOf(status.ATR); {
		case !known:
			return errors.New("this is neither a MIFARE Classic nor an Ultralight")
		case count == 0:
			sectors = r.ultralight()
		case badKeys != nil: // An Ultralight takes no keys, so the page hides their field for one.
			return badKeys
		case len(keys) == 0:
			return errors.New("give at least one key, such as FF FF FF FF FF FF")
		default:
			for number := range count {
				sectors = append(sectors, r.sector(number))
			}
		}
		return r.err
	})
	return sectors, err
}

func parseKeys(lines string) (keys [][]byte, err error) {
	for i, line := range strings.Split(lines, "\n") {
		if line, _, _ = strings.Cut(line, "#"); strings.TrimSpace(line) == "" {
			continue
		}
		key, err := hextext.Parse(line)
		if err == nil && len(key) != keySize {
			err = fmt.Errorf("a key has %d bytes, not %d; write one key a line", keySize, len(key))
		}
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", i+1, err)
		}
		keys = append(keys, key)
	}
	return keys, nil
}

// memoryDump holds the state of one readMemory call. After its first error it sends no more
// commands.
type memoryDump struct {
	ctx  context.Context
	card *connection
	keys [][]byte
	err  error

	loaded []byte
	slot   byte
}

// command sends one of the reader's own commands (class FF). It returns the response data, and
// whether the status was 90 00.
func (r *memoryDump) command(instruction, p1, p2 byte, rest ...byte) (data []byte, ok bool) {
	if r.err == nil {
		data, r.err = r.card.send(r.ctx, append([]byte{0xFF, instruction, p1, p2}, rest...))
	}
	return bytes.CutSuffix(data, []byte{0x90, 0x00})
}

func (r *memoryDump) load(key []byte) {
	for _, slot := range volatileSlots {
		if bytes.Equal(key, r.loaded) {
			return
		}
		if _, ok := r.command(0x82, 0x00, slot, append([]byte{keySize}, key...)...); ok {
			r.loaded, r.slot = key, slot
		}
	}
	if r.err == nil && !bytes.Equal(key, r.loaded) {
		r.err = errors.New("this reader takes no key into its volatile memory; load one in the workbench, as its manual says")
	}
}

func (r *memoryDump) authenticate(block int, keyType byte, key []byte) bool {
	r.load(key)
	_, ok := r.command(0x86, 0, 0, 5, 0x01, 0, byte(block), keyType, r.slot)
	return ok
}

// read returns one block or page, or nil if the card refuses. Some readers return four pages
// when asked for one, so the result is cut to size.
func (r *memoryDump) read(block, size int) []byte {
	if data, ok := r.command(0xB0, 0, byte(block), byte(size)); ok && len(data) >= size {
		return data[:size]
	}
	return nil
}

// readWith finds a key that authenticates to the sector as keyType, and returns it, or nil. It
// uses that key to read the blocks that are still nil.
func (r *memoryDump) readWith(keyType byte, first int, blocks [][]byte) []byte {
	for _, key := range r.keys {
		if !r.authenticate(first, keyType, key) {
			continue
		}
		for i := range blocks {
			if blocks[i] != nil {
				continue
			}
			if blocks[i] = r.read(first+i, mifare.BlockSize); blocks[i] == nil {
				r.authenticate(first, keyType, key) // A refused read ends the authentication.
			}
		}
		return key
	}
	return nil
}

func (r *memoryDump) sector(number int) sectorView {
	first, count := mifare.Sector(number)
	blocks := make([][]byte, count)
	a, b := r.readWith(keyA, first, blocks), r.readWith(keyB, first, blocks)
	view := sectorView{Title: fmt.Sprintf("Sector %d", number), KeyA: fmt.Sprintf("%X", a), KeyB: fmt.Sprintf("%X", b)}
	for i, data := range blocks {
		view.Blocks = append(view.Blocks, blockView{Number: first + i, Kind: "data", Data: fmt.Sprintf("%X", data)})
	}
	view.Blocks[count-1].Kind = "trailer"
	if trailer := blocks[count-1]; trailer == nil {
		view.Note = "None of these keys opens this sector."
	} else {
		view.explain(trailer)
	}
	if number == 0 {
		view.Blocks[0].Kind, view.Blocks[0].Rights = "maker", "UID and maker's data; read-only"
	}
	return view
}

func (s *sectorView) explain(trailer []byte) {
	access, valid := mifare.ParseAccess(trailer)
	if !valid {
		s.Note = "The access bits contradict each other."
		return
	}
	if access.KeyBIsData() {
		s.KeyB, s.Note = fmt.Sprintf("%X", trailer[mifare.BlockSize-keySize:]), "Key B can be read, so it opens nothing."
	}
	for i := range s.Blocks {
		s.Blocks[i].Bits, s.Blocks[i].Rights = fmt.Sprintf("%03b", access.Condition(i, len(s.Blocks))), access.Rights(i, len(s.Blocks))
	}
}

func (r *memoryDump) ultralight() []sectorView {
	view, locks := sectorView{Title: "Pages"}, uint16(0)
	for page := range ultralightPages {
		data := r.read(page, pageSize)
		if page == lockPage && data != nil {
			locks = binary.LittleEndian.Uint16(data[2:])
		}
		kind, rights := describePage(page, locks)
		view.Blocks = append(view.Blocks, blockView{Number: page, Kind: kind, Data: fmt.Sprintf("%X", data), Rights: rights})
	}
	return []sectorView{view}
}

// describePage follows NXP's data sheet MF0ICU1, 7.5. From page 3 on, page n is locked if bit
// n of locks is set.
func describePage(page int, locks uint16) (kind, rights string) {
	switch {
	case page < lockPage:
		return "maker", "UID; read-only"
	case page == lockPage:
		return "trailer", "Two lock bytes at the end; a set bit stays set"
	case locks>>page&1 == 1:
		return "data", "Locked"
	case page == 3:
		return "data", "One-time programmable; a set bit stays set"
	}
	return "data", "Read and write"
}
