package coupler

import "slices"

type status uint16

// These status words are from table 18. Some have one meaning for key commands and another for
// memory commands.
const (
	swOK                   status = 0x9000
	swEndOfData            status = 0x6282
	swMemoryFailure        status = 0x6581
	swWrongLength          status = 0x6700
	swWrongClass           status = 0x6800
	swDenied               status = 0x6982
	swNoReaderKeys         status = 0x6983
	swCannotAuthenticate   status = 0x6983
	swNoSecureTransmission status = 0x6985
	swOutOfRange           status = 0x6985
	swUnknownKeyType       status = 0x6986
	swWrongKeyNumber       status = 0x6988
	swWrongKeyLength       status = 0x6989
	swUnsupported          status = 0x6A81
	swWrongParameters      status = 0x6B00
	swExactLength          status = 0x6C00
	swUnknownCommand       status = 0x6D00
)

func (s status) after(data []byte) []byte { return slices.Concat(data, []byte{byte(s >> 8), byte(s)}) }
func (s status) alone() []byte            { return s.after(nil) }

// fit answers a request for ne bytes. An Le of zero asks for all of the data.
func fit(data []byte, ne int) []byte {
	switch {
	case ne == len(data) || ne == 1<<8 || ne == 1<<16:
		return swOK.after(data)
	case ne < len(data):
		return (swExactLength | status(len(data))).alone()
	}
	return swEndOfData.after(data)
}
