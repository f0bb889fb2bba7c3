//go:build e2e && linux

package ndef

import (
	"bytes"
	"encoding/json"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/internal/provider/ndef"
)

// record is a record and, for a URL or a text, what it says.
type record struct {
	ndef.Record
	Text string
}

type sample struct {
	Records []record
	Message []byte
}

func randomBytes(r *rand.Rand, size int) (data []byte) {
	for range size {
		data = append(data, byte(r.Uint32()))
	}
	return data
}

func pick[T any](r *rand.Rand, from ...T) T { return from[r.IntN(len(from))] }

func randomRecord(r *rand.Rand) record {
	text := "x" + strings.Repeat(pick(r, "a", "ü", "語", "😀", "<b>"), r.IntN(120))
	switch format := ndef.Format(r.IntN(7)); format {
	case ndef.WellKnown:
		url := pick(r, strings.Fields(`geo: http://www. https://www. http:// https:// tel: mailto: ftp://anonymous:anonymous@
			ftp://ftp. ftps:// sftp:// smb:// nfs:// ftp:// dav:// news: telnet:// imap: rtsp:// urn: pop: sip: sips: tftp: btspp://
			btl2cap:// btgoep:// tcpobex:// irdaobex:// file:// urn:epc:id: urn:epc:tag: urn:epc:pat: urn:epc:raw: urn:epc: urn:nfc:`)...) + text
		return record{ndef.URLRecord(url), url}
	case ndef.Media, ndef.AbsoluteURI, ndef.External:
		name := strings.Repeat("t", pick(r, 1, 10, 255))
		return record{Record: ndef.Record{Format: format, Type: []byte(name), Payload: randomBytes(r, pick(r, 0, 1, 254, 255, 256, r.IntN(700)))}}
	case ndef.Unknown:
		return record{Record: ndef.Record{Format: format, Payload: randomBytes(r, r.IntN(300))}}
	case ndef.Empty:
		return record{}
	}
	return record{ndef.TextRecord(text, "de-CH"), text}
}

func randomSample(r *rand.Rand) (s sample) {
	var records []ndef.Record
	// The other codec forgets to reset the ID's length between records, so once a record has an ID,
	// all that follow have one.
	for withID := false; len(records) == 0 || r.IntN(3) > 0; {
		next := randomRecord(r)
		if withID && next.Format == ndef.Empty {
			continue
		}
		if withID = withID || next.Format != ndef.Empty && r.IntN(4) == 0; withID {
			next.ID = randomBytes(r, pick(r, 1, 7, 255))
		}
		s.Records, records = append(s.Records, next), append(records, next.Record)
	}
	s.Message = ndef.Encode(records)
	return s
}

func TestRandomMessagesAgreeWithAnotherCodec(t *testing.T) {
	r, ours := rand.New(rand.NewPCG(1, 2)), make([]sample, 500)
	for i := range ours {
		ours[i] = randomSample(r)
	}
	input, err := json.Marshal(ours)
	require.NoError(t, err)
	node := rig.Command(nil, "node", "--no-deprecation", "e2e/ndef/codec.js")
	node.Stdin = bytes.NewReader(input)
	var theirs []sample
	require.NoError(t, json.Unmarshal([]byte(rig.Succeed(t, node)), &theirs))
	require.Len(t, theirs, len(ours))
	for i, want := range ours {
		require.Equal(t, want.Records, theirs[i].Records, "they decode our message %d", i)
		parsed, err := ndef.Parse(theirs[i].Message)
		require.NoError(t, err)
		var got []record
		for j, content := range ndef.Describe(parsed) {
			if got = append(got, record{Record: parsed[j]}); parsed[j].Format == ndef.WellKnown {
				got[j].Text = content.Text
			}
		}
		require.Equal(t, want.Records, got, "we decode their message %d", i)
	}
}
