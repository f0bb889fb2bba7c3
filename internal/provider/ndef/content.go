package ndef

import (
	"encoding/binary"
	"fmt"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// uriPrefixes are the abbreviations of a URI record, indexed by its first byte.
var uriPrefixes = []string{
	"", "http://www.", "https://www.", "http://", "https://", "tel:", "mailto:",
	"ftp://anonymous:anonymous@", "ftp://ftp.", "ftps://", "sftp://", "smb://", "nfs://", "ftp://",
	"dav://", "news:", "telnet://", "imap:", "rtsp://", "urn:", "pop:", "sip:", "sips:", "tftp:",
	"btspp://", "btl2cap://", "btgoep://", "tcpobex://", "irdaobex://", "file://", "urn:epc:id:",
	"urn:epc:tag:", "urn:epc:pat:", "urn:epc:raw:", "urn:epc:", "urn:nfc:",
}

// URLRecord returns a URI record, with the longest abbreviation that fits.
func URLRecord(url string) Record {
	best := 0
	for code, prefix := range uriPrefixes {
		if strings.HasPrefix(url, prefix) && len(prefix) > len(uriPrefixes[best]) {
			best = code
		}
	}
	return Record{Format: WellKnown, Type: []byte("U"), Payload: append([]byte{byte(best)}, url[len(uriPrefixes[best]):]...)}
}

// TextRecord returns a text record in UTF-8. The language tag has at most 63 bytes.
func TextRecord(text, language string) Record {
	return Record{Format: WellKnown, Type: []byte("T"), Payload: append([]byte{byte(len(language))}, language+text...)}
}

// Content is what a record says. Its strings come from the tag, and must be shown only as text.
type Content struct {
	// RecordType is Web NFC's name for the type, if it has one.
	RecordType string `json:"recordType"`
	MediaType  string `json:"mediaType,omitempty"`
	ID         string `json:"id,omitempty"`
	Language   string `json:"lang,omitempty"`
	// Text is the URL or the text, or the payload of a media record that is UTF-8.
	Text string `json:"text,omitempty"`
	// Payload is the whole payload, in hex.
	Payload string `json:"payload"`
	// Records are those of a smart poster.
	Records []Content `json:"records,omitempty"`
}

// Describe returns the content of each record.
func Describe(records []Record) []Content { return describe(records, false) }

func describe(records []Record, nested bool) []Content {
	contents := []Content{}
	for _, r := range records {
		c := Content{RecordType: "unknown", ID: string(r.ID), Payload: fmt.Sprintf("%X", r.Payload)}
		switch r.Format {
		case Empty:
			c.RecordType = "empty"
		case WellKnown:
			c.readWellKnown(r, nested)
		case Media:
			if c.RecordType, c.MediaType = "mime", string(r.Type); utf8.Valid(r.Payload) {
				c.Text = string(r.Payload)
			}
		case AbsoluteURI:
			c.RecordType, c.Text = "absolute-url", string(r.Type)
		case External:
			c.RecordType = string(r.Type)
		}
		contents = append(contents, c)
	}
	return contents
}

func (c *Content) readWellKnown(r Record, nested bool) {
	const isUTF16, languageLength = 0x80, 0x3F
	switch name, payload := string(r.Type), r.Payload; {
	case name == "U" && len(payload) > 0:
		if c.RecordType, c.Text = "url", string(payload[1:]); int(payload[0]) < len(uriPrefixes) {
			c.Text = uriPrefixes[payload[0]] + c.Text
		}
	case name == "T" && len(payload) > 0 && int(payload[0]&languageLength) < len(payload):
		textAt := 1 + payload[0]&languageLength
		c.RecordType, c.Language, c.Text = "text", string(payload[1:textAt]), string(payload[textAt:])
		if payload[0]&isUTF16 != 0 {
			c.Text = decodeUTF16(payload[textAt:])
		}
	case name == "Sp" && !nested:
		c.RecordType = "smart-poster"
		if inner, err := Parse(payload); err == nil {
			c.Records = describe(inner, true)
		}
	default:
		c.RecordType = ":" + name
	}
}

// decodeUTF16 reads big-endian text, unless a byte order mark says otherwise.
func decodeUTF16(data []byte) string {
	var order binary.ByteOrder = binary.BigEndian
	if len(data) >= 2 && order.Uint16(data) == 0xFFFE {
		order = binary.LittleEndian
	}
	units := make([]uint16, len(data)/2)
	for i := range units {
		units[i] = order.Uint16(data[2*i:])
	}
	return strings.TrimPrefix(string(utf16.Decode(units)), "\uFEFF")
}
