package piv

import (
	"bytes"
	"compress/gzip"
	"compress/zlib"
	"context"
	"errors"
	"fmt"
	"io"

	"cardbridge/internal/card/tlv"
)

// aid is the application's identifier without its version, so that it selects any version
// (part 2, 3.1.1).
var aid = []byte{0xA0, 0x00, 0x00, 0x03, 0x08, 0x00, 0x00, 0x10, 0x00}

const (
	tagList        = 0x5C
	tagObject      = 0x53
	tagCertificate = 0x70
	tagCertInfo    = 0x71

	// infoCompressed has the standard's bit, and the one that some early cards set instead.
	infoCompressed = 0x01 | 0x80
)

func (c *card) selectApplication(ctx context.Context) (isPIV bool, err error) {
	_, sw, err := c.call(ctx, insSelect, 0x04, 0x00, aid)
	return sw == statusOK, err
}

func (c *card) getData(ctx context.Context, object []byte) ([]byte, status, error) {
	return c.call(ctx, insGetData, 0x3F, 0xFF, tlv.Encode(tagList, object))
}

// unreadable is the error for a slot whose contents make no sense.
type unreadable struct{ error }

// readCertificate returns a slot's certificate in DER, or nothing if the slot is empty.
func (c *card) readCertificate(ctx context.Context, s slot) ([]byte, error) {
	answer, sw, err := c.getData(ctx, s.object)
	switch {
	case errors.Is(err, errLongAnswer):
		return nil, unreadable{err}
	// Cards refuse an object that they have never heard of in many ways.
	case err != nil, sw == statusNotFound, sw != statusOK && s.use == "":
		return nil, err
	case sw != statusOK:
		return nil, unreadable{sw}
	}
	object, ok := tlv.Find(answer, tagObject)
	if !ok && len(answer) > 0 {
		return nil, unreadable{errors.New("the certificate's data object is malformed")}
	}
	certificate, _ := tlv.Find(object, tagCertificate)
	if info, _ := tlv.Find(object, tagCertInfo); len(certificate) == 0 || len(info) == 0 || info[0]&infoCompressed == 0 {
		return certificate, nil
	}
	if certificate, err = Decompress(certificate); err != nil {
		return nil, unreadable{fmt.Errorf("the certificate cannot be decompressed: %w", err)}
	}
	return certificate, nil
}

// Decompress reads gzip, which the standard asks for, and zlib, which some issuers write.
func Decompress(packed []byte) (data []byte, err error) {
	var stream io.Reader
	if bytes.HasPrefix(packed, []byte{0x1F, 0x8B}) {
		var member *gzip.Reader
		if member, err = gzip.NewReader(bytes.NewReader(packed)); err == nil {
			member.Multistream(false) // Padding may follow.
		}
		stream = member
	} else {
		stream, err = zlib.NewReader(bytes.NewReader(packed))
	}
	if err != nil {
		return nil, err
	}
	if data, err = io.ReadAll(io.LimitReader(stream, maxAnswer+1)); len(data) > maxAnswer {
		return nil, errLongAnswer
	}
	return data, err
}
