package pivsim

import (
	"slices"

	"cardbridge/internal/card/applet"
	"cardbridge/internal/card/tlv"
	"cardbridge/iso7816"
)

// Data object tags of SP 800-73-4, part 1, table 3.
const (
	objectCardAuthentication = "\x5F\xC1\x01"
	objectCHUID              = "\x5F\xC1\x02"
	objectFingerprints       = "\x5F\xC1\x03"
	objectAuthentication     = "\x5F\xC1\x05"
	objectCapabilities       = "\x5F\xC1\x07"
	objectFace               = "\x5F\xC1\x08"
	objectPrinted            = "\x5F\xC1\x09"
	objectSignature          = "\x5F\xC1\x0A"
	objectKeyManagement      = "\x5F\xC1\x0B"
	objectFirstRetired       = "\x5F\xC1\x0D"
	objectIris               = "\x5F\xC1\x21"
	objectDiscovery          = "\x7E"
)

const (
	tagList      = 0x5C
	tagObject    = 0x53
	tagDiscovery = 0x7E

	// maxObjects keeps a client from filling the program's memory.
	maxObjects = 128
)

// readAfterPIN is from part 1, table 2. ykman keeps a management key in the printed information.
var readAfterPIN = []string{objectFingerprints, objectFace, objectPrinted, objectIris}

func discovery(pinReference byte) []byte {
	// The usage policy 40 00 is the application's own PIN and no other. 60 20 prefers the global PIN.
	policy := []byte{0x40, 0x00}
	if pinReference == refGlobalPIN {
		policy = []byte{0x60, 0x20}
	}
	return tlv.Encode(tagDiscovery, tlv.Encode(0x4F, aid), tlv.Encode(0x5F2F, policy))
}

// getData follows 3.1.2.
func (c *Card) getData(command iso7816.Command) ([]byte, applet.Status) {
	if command.P1 != 0x3F || command.P2 != 0xFF {
		return nil, applet.WrongParameters
	}
	tag, ok := tlv.Find(command.Data, tagList)
	if !ok {
		return nil, applet.WrongData
	}
	object, ok := c.objects[string(tag)]
	switch {
	case !ok:
		return nil, applet.NotFound
	case !c.verified && slices.Contains(readAfterPIN, string(tag)):
		return nil, applet.NotAuthenticated
	}
	return object, applet.OK
}

// putData follows 3.3.1. As on a YubiKey, an empty value deletes the object.
func (c *Card) putData(command iso7816.Command) applet.Status {
	if command.P1 != 0x3F || command.P2 != 0xFF {
		return applet.WrongParameters
	}
	name, object, ok := parseObject(command.Data)
	switch {
	case !ok:
		return applet.WrongData
	case len(object.Value) == 0:
		delete(c.objects, name)
	case c.objects[name] == nil && len(c.objects) == maxObjects:
		return applet.NoMemory
	default:
		c.objects[name] = tlv.Encode(object.Tag, object.Value)
	}
	return applet.OK
}

// parseObject reads the data of PUT DATA. The Discovery object comes as it is, and any other comes
// after a list that holds its tag.
func parseObject(data []byte) (name string, object tlv.Object, ok bool) {
	first, rest, ok := tlv.Next(data)
	if ok && first.Tag == tagDiscovery {
		return objectDiscovery, first, true
	}
	if !ok || first.Tag != tagList || len(first.Value) != 3 || first.Value[0] != 0x5F {
		return "", object, false
	}
	object, _, ok = tlv.Next(rest)
	return string(first.Value), object, ok && object.Tag == tagObject
}
