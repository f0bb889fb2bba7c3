package pcsc

import "fmt"

// Code is a PC/SC response code other than success. Errors may wrap one with
// more detail, so match with errors.Is and errors.As.
type Code uint32

// The response codes, numbered as in pcsc-lite on every platform.
const (
	ErrInternal           Code = 0x80100001
	ErrCancelled          Code = 0x80100002
	ErrInvalidHandle      Code = 0x80100003
	ErrInvalidParameter   Code = 0x80100004
	ErrNoMemory           Code = 0x80100006
	ErrInsufficientBuffer Code = 0x80100008
	ErrUnknownReader      Code = 0x80100009
	ErrTimeout            Code = 0x8010000A
	ErrSharingViolation   Code = 0x8010000B
	ErrNoSmartcard        Code = 0x8010000C
	ErrUnknownCard        Code = 0x8010000D
	ErrProtoMismatch      Code = 0x8010000F
	ErrNotReady           Code = 0x80100010
	ErrInvalidValue       Code = 0x80100011
	ErrSystemCancelled    Code = 0x80100012
	ErrCommError          Code = 0x80100013
	ErrNotTransacted      Code = 0x80100016
	ErrReaderUnavailable  Code = 0x80100017
	ErrShutdown           Code = 0x80100018
	ErrDuplicateReader    Code = 0x8010001B
	ErrNoService          Code = 0x8010001D
	ErrServiceStopped     Code = 0x8010001E
	ErrUnsupportedFeature Code = 0x8010001F
	ErrNoReadersAvailable Code = 0x8010002E
	ErrServerTooBusy      Code = 0x80100031
	ErrUnsupportedCard    Code = 0x80100065
	ErrUnresponsiveCard   Code = 0x80100066
	ErrUnpoweredCard      Code = 0x80100067
	ErrResetCard          Code = 0x80100068
	ErrRemovedCard        Code = 0x80100069
	ErrSecurityViolation  Code = 0x8010006A
)

var codes = map[Code]struct{ name, meaning string }{
	ErrInternal:           {"SCARD_F_INTERNAL_ERROR", "an internal check of the resource manager failed"},
	ErrCancelled:          {"SCARD_E_CANCELLED", "the call was cancelled"},
	ErrInvalidHandle:      {"SCARD_E_INVALID_HANDLE", "the context or connection is closed or unknown"},
	ErrInvalidParameter:   {"SCARD_E_INVALID_PARAMETER", "an argument is malformed"},
	ErrNoMemory:           {"SCARD_E_NO_MEMORY", "the resource manager is out of memory"},
	ErrInsufficientBuffer: {"SCARD_E_INSUFFICIENT_BUFFER", "the data is too long"},
	ErrUnknownReader:      {"SCARD_E_UNKNOWN_READER", "no reader has that name"},
	ErrTimeout:            {"SCARD_E_TIMEOUT", "the time ran out"},
	ErrSharingViolation:   {"SCARD_E_SHARING_VIOLATION", "another connection is using the card"},
	ErrNoSmartcard:        {"SCARD_E_NO_SMARTCARD", "the reader holds no card"},
	ErrUnknownCard:        {"SCARD_E_UNKNOWN_CARD", "no card type has that name"},
	ErrProtoMismatch:      {"SCARD_E_PROTO_MISMATCH", "the card does not speak any of the protocols asked for"},
	ErrNotReady:           {"SCARD_E_NOT_READY", "the reader or card is not ready"},
	ErrInvalidValue:       {"SCARD_E_INVALID_VALUE", "an argument is out of range"},
	ErrSystemCancelled:    {"SCARD_E_SYSTEM_CANCELLED", "the system cancelled the call"},
	ErrCommError:          {"SCARD_F_COMM_ERROR", "the link to the resource manager failed"},
	ErrNotTransacted:      {"SCARD_E_NOT_TRANSACTED", "the exchange failed, or there is no transaction to end"},
	ErrReaderUnavailable:  {"SCARD_E_READER_UNAVAILABLE", "the reader is unplugged or out of order"},
	ErrShutdown:           {"SCARD_P_SHUTDOWN", "the resource manager is shutting down"},
	ErrDuplicateReader:    {"SCARD_E_DUPLICATE_READER", "another reader has that name"},
	ErrNoService:          {"SCARD_E_NO_SERVICE", "the smart card service is not running"},
	ErrServiceStopped:     {"SCARD_E_SERVICE_STOPPED", "the smart card service has stopped"},
	ErrUnsupportedFeature: {"SCARD_E_UNSUPPORTED_FEATURE", "the reader does not support that"},
	ErrNoReadersAvailable: {"SCARD_E_NO_READERS_AVAILABLE", "there is no reader"},
	ErrServerTooBusy:      {"SCARD_E_SERVER_TOO_BUSY", "the resource manager is too busy"},
	ErrUnsupportedCard:    {"SCARD_W_UNSUPPORTED_CARD", "the reader cannot talk to this card"},
	ErrUnresponsiveCard:   {"SCARD_W_UNRESPONSIVE_CARD", "the card does not answer a reset"},
	ErrUnpoweredCard:      {"SCARD_W_UNPOWERED_CARD", "the card has no power"},
	ErrResetCard:          {"SCARD_W_RESET_CARD", "the card was reset; connect again"},
	ErrRemovedCard:        {"SCARD_W_REMOVED_CARD", "the card was removed"},
	ErrSecurityViolation:  {"SCARD_W_SECURITY_VIOLATION", "the smart card service denied access"},
}

// Name returns the code's symbol, such as SCARD_E_TIMEOUT, or else its number.
func (c Code) Name() string {
	if known, ok := codes[c]; ok {
		return known.name
	}
	return fmt.Sprintf("0x%08X", uint32(c))
}

func (c Code) Error() string {
	if known, ok := codes[c]; ok {
		return known.meaning + " (" + known.name + ")"
	}
	return "PC/SC error " + c.Name()
}
